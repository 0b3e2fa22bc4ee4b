mod expressions;
mod guards;
mod links;
mod pending;
mod regions;
mod toy;
