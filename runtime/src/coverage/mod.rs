//! Which instructions have run, and which ways branches have gone.
//!
//! Native code counts nothing. It holds only instructions that the interpreter has already run, and leaves by any
//! branch edge that has not been seen, so that the runtime can note it.

mod hits;
mod lcov;
mod listing;
mod program;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

pub(crate) use hits::Hits;
use program::Program;

use crate::{Error, Machine, Options, Result};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Format {
    Listing,
    Lcov,
}

/// The coverage of one machine, and where it is to go.
pub(crate) struct Recording {
    pub hits: Arc<Hits>,
    files: Vec<(PathBuf, Format)>,
}

impl Recording {
    pub fn start(options: &Options, machine: &mut Machine) -> Result<Option<Self>> {
        let wanted = [(&options.coverage, Format::Listing), (&options.lcov, Format::Lcov)];
        let files: Vec<_> = wanted.into_iter().filter_map(|(path, format)| Some((path.clone()?, format))).collect();
        if files.is_empty() {
            return Ok(None);
        }
        // A file that cannot be written is better known of before a long run than after it.
        files.iter().try_for_each(|(path, _)| File::create(path).map(drop).map_err(Error::io(path)))?;
        let hits = Arc::new(Hits::new(machine.processor.model));
        machine.executor.keep_to_covered_code(hits.clone(), &mut machine.bus.memory);
        Ok(Some(Self { hits, files }))
    }

    pub fn finish(self, machine: &mut Machine) -> Result<()> {
        let merged = MergedCoverage::default();
        merged.add(&self, machine);
        machine.warnings.extend(merged.write()?);
        Ok(())
    }
}

/// An image's path and where it was loaded; `None` for the code that ran outside every image. Then the CPU.
type ProgramKey = (Option<(PathBuf, u32)>, &'static str);
type Programs = BTreeMap<ProgramKey, Program>;

/// The coverage of any number of runs: for each file to be written, of each image.
#[derive(Default)]
pub(crate) struct MergedCoverage(Mutex<BTreeMap<(PathBuf, Format), Programs>>);

impl MergedCoverage {
    pub fn add(&self, recording: &Recording, machine: &Machine) {
        let mut files = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let cpu = machine.spec().name;
        for file in &recording.files {
            let programs = files.entry(file.clone()).or_default();
            let mut keys = Vec::new();
            for (image, start) in &machine.loaded_images {
                let key = (Some((image.path.clone(), *start)), cpu);
                programs.entry(key.clone()).or_insert_with(|| Program::of_image(image, *start, machine));
                keys.push(key);
            }
            recording.hits.each(|pc, seen, bytes| {
                // Later images overwrite earlier ones.
                let key = keys.iter().rfind(|key| programs[key].holds(pc)).cloned().unwrap_or((None, cpu));
                programs.entry(key).or_insert_with(|| Program::outside_images(machine)).add(pc, seen, bytes);
            });
        }
    }

    /// Gives warnings.
    pub fn write(&self) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        for ((path, format), programs) in self.0.lock().unwrap_or_else(PoisonError::into_inner).iter() {
            let surveys: Vec<_> =
                programs.values().map(|program| program.survey(&mut warnings)).collect::<Result<_>>()?;
            if *format == Format::Lcov && surveys.iter().all(|survey| survey.lines.is_empty()) {
                warnings.push(format!("{} is empty: no image is an ELF file with line tables (-g)", path.display()));
            }
            let write = |mut file: BufWriter<File>| {
                match format {
                    Format::Listing => listing::write(&mut file, &surveys),
                    Format::Lcov => lcov::write(&mut file, &surveys),
                }?;
                file.flush()
            };
            File::create(path).map(BufWriter::new).and_then(write).map_err(Error::io(path))?;
        }
        Ok(warnings)
    }
}
