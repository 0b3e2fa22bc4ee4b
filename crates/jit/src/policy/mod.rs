//! Decides which tier runs what. Nothing here knows of code: it is told what has happened, and answers with yes or no.

mod entry_stats;
mod hoisting;
mod promotion;
mod throttle;

pub use entry_stats::EntryStats;
pub use hoisting::Hoisting;
pub use promotion::{Promotion, Thresholds, may_compile_more};
pub use throttle::{Expense, Throttle};

/// The cycles of an access with no waiting.
pub type BusCycles = u64;
/// Those, times the bytes of the data bus. The interpreter takes a little over a nanosecond for each.
pub type BusBytes = u64;
