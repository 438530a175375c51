//! The choice of one array or page from a file that may hold several.

use crate::io::fault::{Parsed, listed_up_to, quoted, refuse};

/// The one of `names` that is wanted, in any letter case, or else the only one.
pub(super) fn choose<'a>(names: &'a [String], wanted: Option<&str>) -> Parsed<&'a str> {
    let choices = || listed_up_to(names, 60);
    match (names, wanted) {
        ([], _) => refuse!("it holds no array of numbers; save the data as a plain numeric array"),
        ([only], None) => Ok(only),
        (_, None) => refuse!("it holds several arrays; write FILE:NAME with one of {}", choices()),
        (_, Some(wanted)) => {
            let alike: Vec<_> = names.iter().filter(|name| name.eq_ignore_ascii_case(wanted)).collect();
            match (names.iter().find(|name| *name == wanted), &alike[..]) {
                (Some(name), _) | (None, &[name]) => Ok(name),
                _ => refuse!(
                    "it holds no array of numbers named {}; name one of {}",
                    quoted(wanted),
                    choices()
                ),
            }
        }
    }
}

/// The page that `page=3` or `3` picks, or else the only one.
pub(super) fn choose_page(count: usize, wanted: Option<&str>) -> Parsed<usize> {
    let last = count.saturating_sub(1);
    let Some(wanted) = wanted else {
        if last > 0 {
            refuse!("it holds {count} pages; pick one, from FILE:page=0 to FILE:page={last}");
        }
        return Ok(0);
    };
    match wanted.trim_start_matches("page=").parse() {
        Ok(page) if page < count => Ok(page),
        _ => refuse!("{} is not a page of it; pick one, from page=0 to page={last}", quoted(wanted)),
    }
}
