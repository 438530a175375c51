//! Text files in the encodings that editors and spreadsheets save.

mod signatures;

use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub(super) use self::signatures::{Binary, SIGNATURE_BYTES, check_not_foreign};
use super::fault::{Parsed, refuse};
use super::gzip::read_unpacked;
use super::limits::MAX_TEXT_BYTES;
use crate::error::Result;

/// Reads UTF-8, UTF-16 or Windows-1252, perhaps gzipped, with every line end made `\n`.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    let read = || decode(path, &read_unpacked(path, MAX_TEXT_BYTES)?);
    read().map_err(|fault| fault.at(path))
}

pub(super) fn decode(path: &Path, bytes: &[u8]) -> Parsed<String> {
    let start = &bytes[..bytes.len().min(SIGNATURE_BYTES)];
    if let Some(binary) = Binary::of(start) {
        refuse!(
            "its format is {}, which is read as a picture or an array, but text is needed here; save a table as \
             CSV or xlsx",
            binary.name()
        );
    }
    check_not_foreign(start)?;
    let (encoding, mark_length) = Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked_encoding(bytes), 0));
    // Binary data are reported as such below, and not as a fault of encoding.
    if encoding == WINDOWS_1252 && !is_binary(start) {
        check_not_broken_utf8(bytes)?;
    }
    let Some(text) = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark_length..])
    else {
        refuse!("it starts as {} but does not go on so; save it again as UTF-8", encoding.name());
    };
    let text =
        if text.contains('\r') { text.replace("\r\r\n", "\n").replace("\r\n", "\n") } else { text.into() };
    let mut text = if text.contains('\r') { text.replace('\r', "\n") } else { text };
    // DOS tools end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\x1a').len());
    if let Some(at) = text.bytes().position(|byte| byte < b'\t') {
        let line = text[..at].matches('\n').count() + 1;
        refuse!("line {line} holds binary data, not text; unpack the file, or save it as UTF-8 text");
    }
    if encoding == WINDOWS_1252 {
        tracing::info!("{}: not UTF-8, so read as Windows-1252", path.display());
    }
    Ok(text)
}

/// One stray byte must not turn every accent of a UTF-8 file into two wrong letters.
fn check_not_broken_utf8(bytes: &[u8]) -> Parsed<()> {
    let accents = |text: &str| text.chars().filter(|c| !c.is_ascii()).count();
    let valid: usize = bytes.utf8_chunks().map(|chunk| accents(chunk.valid())).sum();
    let stray = bytes.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()).count();
    if valid >= stray {
        let before = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        let line = before.matches('\n').count() + 1;
        refuse!("line {line} is not UTF-8, though other text is; retype its accents and save it as UTF-8");
    }
    Ok(())
}

/// Whether the first bytes of a file rule out text in any encoding.
pub(super) fn is_binary(start: &[u8]) -> bool {
    let (encoding, _) = Encoding::for_bom(start).unwrap_or_else(|| (unmarked_encoding(start), 0));
    encoding.decode(start).0.bytes().any(|byte| byte < b'\t')
}

fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    // In UTF-16 every other byte of mostly ASCII text is zero.
    let sample = &bytes[..bytes.len().min(1024)];
    let mostly_zero =
        |first| 4 * sample.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count() > sample.len();
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => UTF_16LE,
        (true, false) => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_and_line_end_gives_the_same_text() {
        let clean = "größe,€\n1,2\n";
        for line_end in ["\n", "\r\n", "\r", "\r\r\n"] {
            let text = clean.replace('\n', line_end);
            let mut forms = vec![WINDOWS_1252.encode(&text).0.into_owned()];
            for text in [format!("\u{feff}{text}"), text] {
                forms.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
                forms.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
                forms.push(text.into_bytes());
            }
            for bytes in forms {
                assert_eq!(decode(Path::new("t"), &bytes).unwrap(), clean, "{bytes:?}");
            }
        }
    }

    #[test]
    fn binary_data_and_broken_encodings_are_refused() {
        let fault = |bytes: &[u8]| decode(Path::new("t"), bytes).unwrap_err().0;
        assert!(fault(b"a,b\n1,\x00\x01\x02 and on").contains("line 2 holds binary"));
        assert!(fault(b"\xff\xfea\x00b").contains("UTF-16LE"));
        assert!(fault(b"caf\xc3\xa9\ncaf\xe9\n").contains("line 2 is not UTF-8"));
    }
}
