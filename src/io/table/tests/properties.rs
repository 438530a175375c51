//! Seeded properties: any saved form gives back its values, and no text gives a panic or a NaN.

use std::path::Path;

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

use super::{numeric, read_bytes};
use crate::io::table::cell::parse_number;
use crate::io::table::split::split_line;
use crate::io::table::{Table, TableOptions, row_numbers};

fn pick<T: Copy>(random: &mut Random, choices: &[T]) -> T {
    choices[random.random_range(0..choices.len())]
}

fn jumble(random: &mut Random, pieces: &[&str], most: usize) -> String {
    (0..random.random_range(0..most)).map(|_| pick(random, pieces)).collect()
}

#[test]
fn any_saved_form_gives_back_the_values() {
    let mut random = Random::seed_from_u64(1);
    for _ in 0..500 {
        let height = random.random_range(2..12);
        let width = random.random_range(2..7);
        let mut number = || f64::from(random.random_range(-999_999..999_999)) / 100.0;
        let columns: Vec<Vec<f64>> = (0..width).map(|_| (0..height).map(|_| number()).collect()).collect();
        let delimiter = pick(&mut random, &[",", ", ", ";", "\t", " ", "   ", "|"]);
        let mark = pick(&mut random, &[".", ","]);
        let quote = if delimiter.starts_with(mark) { "\"" } else { pick(&mut random, &["", "\""]) };
        let line = |cells: Vec<String>| {
            cells.iter().map(|cell| format!("{quote}{cell}{quote}")).collect::<Vec<_>>().join(delimiter)
        };

        let has_header = random.random_bool(0.7);
        let names: Vec<_> =
            (0..width).map(|column| format!("{}{column}", if has_header { "é" } else { "x" })).collect();
        let mut lines = Vec::new();
        if has_header {
            lines.push(
                pick(&mut random, &["", "Results", "Results of the trial", "Trial, May 2020\n"]).into(),
            );
            lines.push(line(names.clone()));
        }
        for row in 0..height {
            lines.push(line(
                columns.iter().map(|column| format!("{:.2}", column[row]).replace('.', mark)).collect(),
            ));
            lines.extend(random.random_bool(0.1).then(String::new));
        }
        let text = lines.join("\n").replace('\n', pick(&mut random, &["\n", "\r\n", "\r"]));
        let bytes = match random.random_range(0..4) {
            0 => text.clone().into_bytes(),
            1 => format!("\u{feff}{text}").into_bytes(),
            2 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            _ => encoding_rs::WINDOWS_1252.encode(&text).0.into_owned(),
        };
        let found = read_bytes(bytes, &TableOptions::default()).and_then(|table| numeric(&table));
        assert_eq!(found, Ok((names, columns)), "{text:?}");
    }
}

#[test]
fn quoted_cells_come_back_whatever_they_hold() {
    let mut random = Random::seed_from_u64(2);
    for _ in 0..2000 {
        let delimiter = pick(&mut random, &[',', ';', '\t', ' ']);
        let pieces = ["\"", ",", ";", "\t", " ", "\n", "é", "1"];
        let cells: Vec<_> = (0..3).map(|_| format!("<{}>", jumble(&mut random, &pieces, 8))).collect();
        let written: Vec<_> = cells.iter().map(|cell| format!("\"{}\"", cell.replace('"', "\"\""))).collect();
        assert_eq!(split_line(&written.join(&delimiter.to_string()), delimiter).unwrap(), cells);
    }
}

#[test]
fn any_finite_number_comes_back_under_either_mark() {
    let mut random = Random::seed_from_u64(3);
    for value in (0..2000).map(|_| f64::from_bits(random.random())).filter(|value| value.is_finite()) {
        for text in [format!("{value}"), format!("{value:e}"), format!("{value:+E}")] {
            assert_eq!(parse_number(&text, '.').unwrap().value, value);
            assert_eq!(parse_number(&text.replace('.', ","), ',').unwrap().value, value);
        }
    }
}

#[test]
fn any_text_gives_finite_numbers_or_a_message() {
    let pieces = [
        "1", "25", "000", "-", "−", ".", ",", ",", ";", "\t", " ", "\u{a0}", "\n", "\n", "\n", "\"", "#",
        "# ", "e", "é", "NA", "inf", "sep=", "Total", "```",
    ];
    let mut random = Random::seed_from_u64(4);
    let mut tables = 0;
    for _ in 0..20_000 {
        let text = jumble(&mut random, &pieces, 24);
        let options = TableOptions {
            header: pick(&mut random, &[None, None, Some(true), Some(false)]),
            delimiter: pick(&mut random, &[None, None, Some(' '), Some('−')]),
            decimal: pick(&mut random, &[None, None, Some(',')]),
            sheet: None,
        };
        if let Ok(Ok((_, columns))) =
            Table::from_text(Path::new("t"), &text, &options).map(|table| numeric(&table))
        {
            assert!(!columns.is_empty() && columns.iter().all(|column| !column.is_empty()), "{text:?}");
            assert!(columns.iter().flatten().all(|value| value.is_finite()), "{text:?}");
            tables += 1;
        }
        if let Ok(rows) = row_numbers::parse(&text) {
            assert!(
                !rows.is_empty() && rows.iter().all(|&row| row < crate::io::limits::MAX_ROWS),
                "{text:?}"
            );
        }
    }
    assert!(tables > 100, "only {tables} texts were tables");
}
