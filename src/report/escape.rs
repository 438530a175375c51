//! Keeps users' text as text in HTML, in a spreadsheet and on a terminal, and shortens numbers for reading.

pub(super) fn html(text: &str) -> String {
    terminal(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

/// A CSV field. A leading apostrophe stops a spreadsheet from taking it for a formula.
pub(super) fn csv(text: &str) -> String {
    let is_formula = text.starts_with(['\t', '\r'])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    let text = if is_formula { format!("'{text}") } else { text.into() };
    if text.contains([',', ';', '"', '\t', '\r', '\n']) {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text
    }
}

pub(super) fn terminal(text: &str) -> String {
    text.chars()
        .map(|letter| if letter.is_control() { letter.escape_default().to_string() } else { letter.into() })
        .collect()
}

/// Four significant digits, or all those before the point.
pub(crate) fn number(value: f64) -> String {
    match value.abs() {
        _ if value.fract() == 0.0 && value.abs() < 1e7 => format!("{}", value + 0.0),
        size @ 1e-3..1e7 => format!("{value:.*}", (3.0 - size.log10().floor()).max(0.0) as usize),
        _ => format!("{value:.3e}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text() {
        assert_eq!(html("<a b=\"&\">"), "&lt;a b=&quot;&amp;&quot;&gt;");
        assert_eq!(
            [csv("=1+1"), csv(" @x"), csv("a,\"b\""), csv("age")],
            ["'=1+1", "' @x", "\"a,\"\"b\"\"\"", "age"]
        );
        assert_eq!(terminal("a\u{1b}[2J"), "a\\u{1b}[2J");
    }

    #[test]
    fn numbers_keep_four_digits() {
        assert_eq!(
            [0.0123456, -12.3456, 12345.6, 3.0, -0.0, 1.5e-9].map(number),
            ["0.01235", "-12.35", "12346", "3", "0", "1.500e-9"]
        );
    }
}
