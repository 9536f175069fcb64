//! The bytes of a file as text.

pub struct Text {
    /// Without a byte-order mark, and with `\n` for every line break. Bytes that are no text have
    /// become U+FFFD: harmless in a comment, and a failure anywhere else.
    pub contents: String,
    /// The first line that ended in a carriage return alone, in a file that has line feeds.
    pub stray_return: Option<usize>,
}

impl Text {
    pub fn decode(bytes: &[u8]) -> Self {
        let text = unicode(bytes);
        let text = text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n");
        let has_stray_return = |line: &str| line.trim_end_matches('\r').contains('\r');
        let stray_return = text.split('\n').position(has_stray_return);
        Self {
            stray_return: stray_return.filter(|_| text.contains('\n')).map(|k| k + 1),
            contents: text.replace('\r', "\n"),
        }
    }

    /// The first character that some compiler takes for the end of a line or of the file, or
    /// refuses because it turns the direction of the text.
    pub fn control_character(&self) -> Option<String> {
        let is_control = |&c: &char| {
            c.is_control() && c != '\t'
                || matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
        };
        (1..).zip(self.contents.lines()).find_map(|(line, text)| {
            let code = u32::from(text.chars().find(is_control)?);
            Some(format!(
                "line {line} has the control character U+{code:04X}"
            ))
        })
    }

    /// The first line that opens or closes a merge conflict.
    pub fn conflict_marker(&self) -> Option<usize> {
        let is_marker = |line: &str| {
            let marker = line.split([' ', '\t']).next();
            matches!(marker, Some("<<<<<<<" | "|||||||" | ">>>>>>>"))
        };
        self.contents.lines().position(is_marker).map(|k| k + 1)
    }
}

/// Without a byte-order mark, the first character is ASCII and its zero bytes tell the encoding.
fn unicode(bytes: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units = bytes.chunks(2);
        let units = units.map(|pair| pair.try_into().map_or(0xFFFD, unit));
        String::from_utf16_lossy(&units.collect::<Vec<_>>())
    };
    let utf32 = |unit: fn([u8; 4]) -> u32| {
        let character = |bytes: &[u8]| char::from_u32(unit(bytes.try_into().ok()?));
        let characters = bytes.chunks(4).map(character);
        characters.map(|c| c.unwrap_or('\u{FFFD}')).collect()
    };
    match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [1..=255, 0, 0, 0, ..] => utf32(u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=255, ..] => utf32(u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [1..=255, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=255, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into(),
    }
}
