//! Each way of saving a table gives the clean table, or a message that names the cause.

use super::{numeric, read_bytes};
use crate::io::table::{TableOptions, row_numbers};

#[track_caller]
fn assert_clean(text: &str, options: &TableOptions, expected_names: [&str; 3]) {
    let (names, columns) = read_bytes(text, options).and_then(|table| numeric(&table)).expect(text);
    assert_eq!(names, expected_names, "{text}");
    assert_eq!(columns, [[1.5, -4.0], [2.0, 5000.25], [3.0, 6.0]], "{text}");
}

#[test]
fn tables_with_a_header() {
    for text in [
        "a,b,y\n1.5,2,3\n-4,5000.25,6",
        "a;b;y\r\n1,5;2;3\r\n-4;5.000,25;6\r\n",
        "a\tb\ty\n1,5\t2\t3\n−4\t5\u{a0}000,25\t6\n",
        "  a   b y\n 1.5 \t 2  3 \n-4 5.00025E3 +6\n",
        "a b y\n1,5 2 3\n-4 5000,25 6\n",
        "a, b, y\n1.5, 2, 3\n-4, \"5,000.25\", 6\n",
        "\"a\",\"b\",\"y\"\n\"1,5\",2,3\n-4,\"5000,25\",6\n",
        "\u{feff}sep=|\na|b|y\n1.5|2|3\n-4|5000.25|6\n",
        "\n\na,b,y,\n1.5,2,3,\n\n,,,\n-4,5000.25,6,\n\n",
        "Trial, 2020\n\na,b,y\n1.5,2,3\n-4,5000.25,6\n",
        "Trial results,,\nRows,2,\na,b,y\nkg,cm,s\n1.5,2,3\n-4,5000.25,6\n",
        "Our trial results\na b y\n1.5 2 3\n-4 5000.25 6\n",
        "Trial of 2020\na b y\nkg cm s\n1.5 2 3\n-4 5000.25 6\n",
        "# a b y\n1.5 2 3\n-4 5000.25 6\n",
        "\"\",\"a\",\"b\",\"y\"\n\"1\",1.5,2,3\n\"2\",-4,5000.25,6\n",
        "\"a\" \"b\" \"y\"\n\"Mazda RX4\" 1.5 2 3\n\"Fiat 128\" -4 5000.25 6\n",
        "Unnamed: 0,a,b,y\n0,1.5,2,3\n1,-4,5000.25,6\n",
    ] {
        assert_clean(text, &TableOptions::default(), ["a", "b", "y"]);
    }
    assert_clean(
        "a,a,\"y\n(\"\"g\"\")\"\n1.5,2,3\n-4,5000.25,6",
        &TableOptions::default(),
        ["a", "a.1", "y (\"g\")"],
    );
}

#[test]
fn tables_without_a_header() {
    for text in [
        "1.5,2,3\n-4,5000.25,6\n",
        "1,5;2;3\n-4;5000,25;6\n",
        " 1.5  2 3\n\n-4 5000.25\t6\n",
        "1.5\t2\t3\t\n-4\t5000.25\t6\t\n",
        "Trial\n1.5,2,3\n-4,5000.25,6\n",
    ] {
        assert_clean(text, &TableOptions::default(), ["x0", "x1", "x2"]);
    }
}

#[test]
fn the_job_settles_what_the_file_leaves_open() {
    let header = TableOptions { header: Some(true), ..TableOptions::default() };
    assert_clean("2019,2020,y\n1.5,2,3\n-4,5000.25,6\n", &header, ["2019", "2020", "y"]);
    let delimiter = TableOptions { delimiter: Some(':'), ..TableOptions::default() };
    assert_clean("a:b:y\n1.5:2:3\n-4:5000.25:6\n", &delimiter, ["a", "b", "y"]);
    for (mark, expected) in [('.', 1.234), (',', 1234.0)] {
        let options = TableOptions { decimal: Some(mark), ..TableOptions::default() };
        assert_eq!(numeric(&read_bytes("a;y\n1.234;2\n", &options).unwrap()).unwrap().1[0], [expected]);
    }
}

#[test]
fn doubtful_and_broken_tables_are_refused() {
    for (text, expected) in [
        ("", "holds no rows"),
        ("a,b,y\n", "no data rows"),
        ("a;y\n1.234;2\n", "line 2 (data row 0), column \"a\": \"1.234\" may hold a decimal mark"),
        ("a;y\n1,5;2\n2,5;2\n3.5;2\n", "line 4 (data row 2), column \"a\": \"3.5\" does not fit"),
        ("a,y\n1,5,2,5\n3,5,4,5\n", "line 1 has 2 names but the rows have 4 cells"),
        ("2019,2020,y\n1,2,3\n4,5,6\n", "line 1 could be names or data"),
        ("0,1,2\n4,5,6\n", "as pandas names columns"),
        ("0,1\n4.5,5.5\n", "as pandas names columns"),
        ("<1,<2,0.5\n1,2,3\n4,5,6\n", "line 1 could be names or data"),
        ("a,b,y\nlow,low,3\n1,2,3\n4,5,6\n", "line 2 (data row 0), column \"a\": \"low\" is not a number"),
        ("a,y\n<1,<2\n1,2\n4,5\n", "line 2 (data row 0), column \"a\": \"<1\" is not a number"),
        ("a,y\n1,2\n3\n5,6\n", "line 3, which starts \"3\", has 1 cell(s)"),
        ("a,y\n1,2\n3,4,5\n5,6\n", "line 3, which starts \"3\", has 3 cell(s)"),
        ("a,y\n1,2\n\"3,4\n5,6\n", "line 3: a cell opens with a quote"),
        ("a,y\n1,2\n\nNA,4\n", "line 4 (data row 1), column \"a\": \"NA\" is a missing value"),
        ("a,y\n1,2\n1e999,4\n", "is not finite"),
        ("a,y\n1,2\n3,4\nTotal,6\n", "row of totals"),
    ] {
        let error =
            read_bytes(text, &TableOptions::default()).and_then(|table| numeric(&table)).expect_err(text);
        let message = error.to_string();
        assert!(message.contains("table.csv: ") && message.contains(expected), "{text}: {message}");
    }
}

#[test]
fn a_row_past_the_limit_of_columns_is_refused() {
    let row = "1,".repeat(crate::io::limits::MAX_COLUMNS + 1);
    let options = TableOptions { delimiter: Some(','), ..TableOptions::default() };
    assert!(read_bytes(row, &options).unwrap_err().to_string().contains("line 1 is past the limit"));
}

#[test]
fn row_numbers_in_lists_and_columns() {
    for text in ["7\n0\n12\n", "[7, 0, 12]", "Held out\n\nrow,\n7,\n0,\n12,\n", "# test\n7.0e+00 0 12 # last"]
    {
        assert_eq!(row_numbers::parse(text).unwrap(), [7, 0, 12], "{text}");
    }
    for (text, expected) in [
        ("7\n-1\n", "line 2: \"-1\" is not a row number"),
        ("7\n1.5\n", "line 2: \"1.5\" is not a row number"),
        ("NaN\n7\n", "line 1: \"NaN\" is not a row number"),
        ("7a\n8\n", "line 1: \"7a\" is not a row number"),
        ("7\n#REF!\n", "line 2: \"#REF!\" is not a row number"),
        ("7\n7\n", "line 2: row 7 is listed twice"),
        ("\"\",\"x\"\n\"1\",7\n", "line 2 has several columns"),
        ("row\n", "no row numbers"),
    ] {
        assert!(row_numbers::parse(text).unwrap_err().0.contains(expected), "{text}");
    }
}
