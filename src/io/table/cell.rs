//! What one cell holds: nothing, a number under either decimal mark, or text.

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Number {
    pub value: f64,
    /// Written with thousands separators.
    pub grouped: bool,
}

pub(crate) fn is_missing(cell: &str) -> bool {
    const MARKS: [&str; 10] = ["", "na", "n/a", "nan", "-nan", "null", "<na>", "#n/a", "?", "."];
    if cell.ends_with(|last: char| last.is_ascii_digit()) {
        return false;
    }
    let is_formula_error = cell.starts_with('#') && cell.ends_with(['!', '?']);
    is_formula_error || MARKS.iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}

/// Whether the cell is a number under either decimal mark. Infinity counts; NaN is missing.
pub(super) fn is_number(cell: &str) -> bool {
    parse_number(cell, '.').or_else(|| parse_number(cell, ',')).is_some()
}

pub(super) fn is_text(cell: &str) -> bool {
    !is_number(cell) && !is_missing(cell)
}

/// The decimal mark that the cell proves: `1.5` and `1,234.5` prove a point, `1.234` and `12` nothing.
pub(super) fn proven_mark(cell: &str) -> Option<char> {
    if !cell.contains(['.', ',']) {
        return None;
    }
    match (parse_number(cell, '.'), parse_number(cell, ',')) {
        (Some(_), None) => Some('.'),
        (None, Some(_)) => Some(','),
        _ => None,
    }
}

pub(super) fn parse_number(cell: &str, decimal: char) -> Option<Number> {
    if (decimal == '.' || !cell.contains('.'))
        && let Ok(value) = cell.parse::<f64>()
    {
        return (!value.is_nan()).then_some(Number { value, grouped: false });
    }
    let unsigned = cell.strip_prefix(['-', '−', '+']).unwrap_or(cell);
    if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == decimal) {
        return None;
    }
    let (whole, rest) = unsigned.split_at(unsigned.find([decimal, 'e', 'E']).unwrap_or(unsigned.len()));
    let separator = whole.chars().find(|c| !c.is_ascii_digit());
    if separator.is_some_and(|separator| !is_grouped(whole, separator) || rest.contains(['e', 'E']))
        || (decimal == ',' && rest.contains('.'))
    {
        return None;
    }
    let mut plain = String::with_capacity(cell.len());
    plain.extend(cell.starts_with(['-', '−']).then_some('-'));
    plain.extend(whole.chars().filter(char::is_ascii_digit));
    plain.extend(rest.chars().map(|c| if c == decimal { '.' } else { c }));
    Some(Number { value: plain.parse().ok()?, grouped: separator.is_some() })
}

/// A plain space is no separator here, since it may part two numbers.
fn is_grouped(whole: &str, separator: char) -> bool {
    let mut groups = whole.split(separator);
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    ".,'’\u{a0}\u{202f}\u{2009}".contains(separator)
        && groups.next().is_some_and(|first| first.len() <= 3 && !first.starts_with('0'))
        && groups.all(|group| group.len() == 3 && is_digits(group))
}

/// Whether text is a dressed-up number, such as `5 mg`, `$12`, `USD 3` or `1 234`, rather than a name.
pub(super) fn is_quantity(cell: &str) -> bool {
    let Some(start) = cell.find(char::is_numeric) else { return false };
    let (before, rest) = cell.split_at(start);
    let end = rest.find(|c: char| !c.is_numeric() && !c.is_whitespace() && !".,'_".contains(c));
    let unit = &rest[end.unwrap_or(rest.len())..];
    let is_currency = ["USD", "EUR", "GBP", "CHF", "JPY", "US$", "R$"].contains(&before.trim());
    let is_range = unit.trim_start_matches(['-', '–', '/', ':', ' ']).starts_with(char::is_numeric);
    (is_currency || !before.contains(char::is_alphabetic))
        && !is_range
        && !["st", "nd", "rd", "th"].iter().any(|ordinal| unit.split(' ').next() == Some(ordinal))
}
