/// Decodes text as editors and shells save it: UTF-8, UTF-16 of either byte order, or else Latin-1, with or without a
/// byte order mark. Every line end (CRLF, CR, LF) becomes `\n`, so line numbers are those that an editor shows.
pub fn decode_text(bytes: &[u8]) -> String {
    let text = decode_characters(bytes);
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}

fn decode_characters(bytes: &[u8]) -> String {
    match bytes {
        [0xEF, 0xBB, 0xBF, rest @ ..] => String::from_utf8_lossy(rest).into_owned(),
        [0xFF, 0xFE, rest @ ..] => decode_utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => decode_utf16(rest, u16::from_be_bytes),
        _ if starts_as_wide_ascii(bytes, u16::from_le_bytes) => decode_utf16(bytes, u16::from_le_bytes),
        _ if starts_as_wide_ascii(bytes, u16::from_be_bytes) => decode_utf16(bytes, u16::from_be_bytes),
        _ => match str::from_utf8(bytes) {
            Ok(text) => text.to_owned(),
            Err(_) => bytes.iter().copied().map(char::from).collect(),
        },
    }
}

fn units(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> impl Iterator<Item = u16> {
    bytes.as_chunks().0.iter().copied().map(unit)
}

fn starts_as_wide_ascii(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> bool {
    bytes.len() >= 8 && units(bytes, unit).take(4).all(|code| matches!(code, 9 | 10 | 13 | 0x20..0x7F))
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    char::decode_utf16(units(bytes, unit)).map(|decoded| decoded.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

/// Enough of a file's start to show that a large binary is no text, and quick to decode.
pub(crate) fn glimpse(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.len().min(1024)]
}

pub(crate) fn has_control_codes(text: &str) -> bool {
    text.chars().any(|character| character.is_ascii_control() && !character.is_whitespace())
}
