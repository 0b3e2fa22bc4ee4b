//! Source text, split into lines and fields.

use std::fmt;
use std::path::{Path, PathBuf};

const MAX_INCLUDE_DEPTH: u32 = 16;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    pub file: PathBuf,
    /// From 1; 0 if the error concerns the whole file.
    pub line: usize,
    pub message: String,
}

/// Everything that is wrong with a source. It prints one error a line.
#[derive(Clone, PartialEq, Eq)]
pub struct Errors(pub Vec<Error>);

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.line {
            0 => write!(f, "{}: {}", self.file.display(), self.message),
            line => write!(f, "{}:{line}: {}", self.file.display(), self.message),
        }
    }
}

impl fmt::Display for Errors {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0.iter().map(Error::to_string).collect::<Vec<_>>().join("\n"))
    }
}

/// As `Display`, so that a test which unwraps shows readable messages.
impl fmt::Debug for Errors {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Errors {}

impl From<Error> for Errors {
    fn from(error: Error) -> Self {
        Self(vec![error])
    }
}

pub(crate) struct Line {
    file: PathBuf,
    number: usize,
    pub label: Option<String>,
    /// In lower case; empty if the line has none.
    pub mnemonic: String,
    pub operand: String,
}

impl Line {
    fn parse(file: &Path, number: usize, text: &str) -> Self {
        let code = if text.trim_start().starts_with('*') { "" } else { split_unquoted(text, ';')[0] };
        let (first, rest) = first_word(code);
        let is_label = first.ends_with(':') || !first.is_empty() && !text.starts_with(char::is_whitespace);
        let label = is_label.then(|| first.trim_end_matches(':').to_owned());
        let (mnemonic, operand) = if is_label { first_word(rest) } else { (first, rest) };
        Self { file: file.into(), number, label, mnemonic: mnemonic.to_lowercase(), operand: operand.into() }
    }

    pub fn error(&self, message: String) -> Error {
        Error { file: self.file.clone(), line: self.number, message }
    }
}

fn first_word(text: &str) -> (&str, &str) {
    let text = text.trim();
    text.split_once(char::is_whitespace).map_or((text, ""), |(word, rest)| (word, rest.trim_start()))
}

/// Splits at each separator that is outside strings and character constants, and trims the pieces.
pub(crate) fn split_unquoted(text: &str, separator: char) -> Vec<&str> {
    let mut pieces = Vec::new();
    let mut start = 0;
    let mut in_string = false;
    let mut characters = text.char_indices().peekable();
    while let Some((at, character)) = characters.next() {
        match character {
            '"' => in_string = !in_string,
            '\\' if in_string => _ = characters.next(),
            _ if in_string => {}
            '\'' => {
                characters.next();
                characters.next_if(|&(_, closing)| closing == '\'');
            }
            _ if character == separator => {
                pieces.push(text[start..at].trim());
                start = at + 1;
            }
            _ => {}
        }
    }
    pieces.push(text[start..].trim());
    pieces
}

pub(crate) fn load(path: &Path) -> Result<Vec<Line>, Error> {
    let text = read(path).map_err(|cause| Error { file: path.into(), line: 0, message: cause.to_string() })?;
    parse(path, &text)
}

pub(crate) fn parse(file: &Path, text: &str) -> Result<Vec<Line>, Error> {
    let mut lines = Vec::new();
    append(&mut lines, file, text, 0)?;
    Ok(lines)
}

fn append(lines: &mut Vec<Line>, file: &Path, text: &str, depth: u32) -> Result<(), Error> {
    for (index, text) in text.trim_start_matches('\u{FEFF}').lines().enumerate() {
        let line = Line::parse(file, index + 1, text);
        if line.mnemonic != "include" {
            lines.push(line);
            continue;
        }
        if depth == MAX_INCLUDE_DEPTH {
            return Err(line.error("files include each other in a circle".into()));
        }
        let path = file.with_file_name(line.operand.trim_matches('"'));
        let included = read(&path).map_err(|cause| line.error(format!("cannot read {}: {cause}", path.display())))?;
        lines.push(Line { mnemonic: String::new(), ..line });
        append(lines, &path, &included, depth + 1)?;
    }
    Ok(())
}

fn read(path: &Path) -> std::io::Result<String> {
    Ok(lift68_image::decode_text(&std::fs::read(path)?))
}
