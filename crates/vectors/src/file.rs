//! Reads a vector file: JSON Lines, plain or compressed with gzip.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use flate2::bufread::MultiGzDecoder;
use lift68_core::CpuSpec;

use crate::Case;

const GZIP_MAGIC: &[u8] = &[0x1F, 0x8B];

/// The longest real case has about 4,000 bytes.
const MAX_LINE_BYTES: u64 = 1 << 20;

/// A file is held in memory. This is ten times the largest real one.
const MAX_TEXT_BYTES: u64 = 1 << 30;

#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error("{path}: {source}")]
    Io { path: PathBuf, source: io::Error },
    #[error("{path}:{line}: {cause}")]
    Line { path: PathBuf, line: usize, cause: String },
    #[error("{path}: the file holds no test vector")]
    Empty { path: PathBuf },
}

/// Reads every case of a file, and checks that each is one for this CPU.
pub fn read(path: &Path, spec: &CpuSpec) -> Result<Vec<Case>, ReadError> {
    let mut text = open(path).map_err(|source| ReadError::Io { path: path.into(), source })?;
    let mut cases = Vec::new();
    let mut bytes = Vec::new();
    let mut total = 0;
    for line in 1.. {
        let error = |cause: String| ReadError::Line { path: path.into(), line, cause };
        bytes.clear();
        let length = text.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut bytes);
        let length = length.map_err(|cause| error(cause.to_string()))? as u64;
        total += length;
        match length {
            0 => break,
            MAX_LINE_BYTES => return Err(error(format!("the line is longer than {MAX_LINE_BYTES} bytes"))),
            _ if total > MAX_TEXT_BYTES => return Err(error(format!("the text is over {MAX_TEXT_BYTES} bytes"))),
            _ => cases.extend(parse(&bytes, spec).map_err(error)?),
        }
    }
    if cases.is_empty() { Err(ReadError::Empty { path: path.into() }) } else { Ok(cases) }
}

/// The file's text as UTF-8.
fn open(path: &Path) -> io::Result<Box<dyn BufRead>> {
    let mut file = BufReader::new(File::open(path)?);
    let mut text: Box<dyn BufRead> = match file.fill_buf()?.starts_with(GZIP_MAGIC) {
        true => Box::new(BufReader::with_capacity(1 << 16, MultiGzDecoder::new(file))),
        false => Box::new(file),
    };
    let is_utf16 = matches!(text.fill_buf()?, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..]);
    if !is_utf16 {
        return Ok(text);
    }
    let mut bytes = Vec::new();
    text.take(MAX_TEXT_BYTES).read_to_end(&mut bytes)?;
    Ok(Box::new(Cursor::new(lift68_image::decode_text(&bytes))))
}

/// A blank line gives no case.
fn parse(line: &[u8], spec: &CpuSpec) -> Result<Option<Case>, String> {
    let line = str::from_utf8(line).map_err(|_| "this is not text; a vector file holds JSON Lines")?;
    let line = line.trim_start_matches('\u{FEFF}').trim_end();
    if line.is_empty() {
        return Ok(None);
    }
    let case: Case =
        serde_json::from_str(line).map_err(|error| error.to_string().replace(" at line 1 column ", " at column "))?;
    case.check_fit(spec)?;
    Ok(Some(case))
}
