//! Tests of the way from a table to numbers.

use std::path::Path;

use ndarray::array;

use super::{ColumnRef, Design, DesignRequest, Encoding, Missing, TargetKind};
use crate::io::table::{Table, TableOptions, read_table};

const TRIAL: &str = "id,dose,site,y\n1,0.5,north,10\n2,1.5,east,20\n3,2.5,west,30\n4,3.5,east,40\n";

fn table(text: &str) -> Table {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("table.csv");
    std::fs::write(&path, text).unwrap();
    read_table(&path, &TableOptions::default()).unwrap()
}

fn build(text: &str, request: &DesignRequest) -> Design {
    Design::build(&table(text), request).unwrap()
}

fn named(name: &str) -> ColumnRef {
    ColumnRef::Name(name.into())
}

fn without_id() -> DesignRequest {
    DesignRequest { exclude: vec![named("ID")], ..DesignRequest::default() }
}

fn logistic(positive: Option<&str>) -> DesignRequest {
    DesignRequest {
        target_kind: TargetKind::TwoLabels,
        positive: positive.map(String::from),
        ..DesignRequest::default()
    }
}

#[test]
fn text_predictors_become_indicators_against_the_first_level() {
    let design = build(TRIAL, &without_id());
    assert_eq!(design.encoding.names(), ["dose", "site=north", "site=west"]);
    assert_eq!(design.x, array![[0.5, 1.0, 0.0], [1.5, 0.0, 0.0], [2.5, 0.0, 1.0], [3.5, 0.0, 0.0]]);
    assert_eq!(design.y, [10.0, 20.0, 30.0, 40.0]);
}

#[test]
fn the_target_is_chosen_by_name_or_number() {
    for target in [named("Dose"), ColumnRef::Number(1)] {
        let design = build(TRIAL, &DesignRequest { target: Some(target), ..without_id() });
        assert_eq!((design.encoding.target.as_str(), design.y), ("dose", vec![0.5, 1.5, 2.5, 3.5]));
    }
}

#[test]
fn spellings_of_one_level_are_merged_but_genotypes_are_not() {
    let text =
        "city,gene,y\nZürich,AA,1\nBern,Aa,2\nZu\u{308}rich,aa,3\nZÜRICH,aa,4\nZürich,AA,5\nbern,AA,6\n";
    let design = build(text, &DesignRequest::default());
    assert_eq!(design.encoding.names(), ["city=Zürich", "gene=Aa", "gene=aa"]);
    assert_eq!(design.x.column(0), array![1.0, 0.0, 1.0, 1.0, 1.0, 0.0]);
}

#[test]
fn constant_columns_stay_finite() {
    let design = build("a,site,y\n7,east,1\n7,east,2\n", &DesignRequest::default());
    assert_eq!((design.encoding.names(), design.x), (vec!["a".into()], array![[7.0], [7.0]]));
}

#[test]
fn rows_with_missing_values_are_dropped_only_on_request_and_only_for_used_columns() {
    let text = "id,a,y\nNA,1,2\n2,,4\n3,5,n/a\n4,7,8\n";
    let error = Design::build(&table(text), &without_id()).unwrap_err().to_string();
    assert!(
        error.contains("line 3 (data row 1), column \"a\"") && error.contains("missing = \"drop\""),
        "{error}"
    );
    let design = build(text, &DesignRequest { missing: Missing::Drop, ..without_id() });
    assert_eq!((design.rows, design.y), (vec![0, 3], vec![2.0, 8.0]));
}

#[test]
fn two_labels_become_zero_and_one() {
    for (labels, positive, expected, y) in [
        (["sick", "well", "Sick"], None, ["sick", "well"], [0.0, 1.0, 0.0]),
        (["sick", "well", "Sick"], Some("SICK"), ["well", "sick"], [1.0, 0.0, 1.0]),
        (["TRUE", "FALSE", "true"], None, ["FALSE", "TRUE"], [1.0, 0.0, 1.0]),
        (["10", "2", "10.0"], None, ["2", "10"], [1.0, 0.0, 1.0]),
        (["-1", "1", "1"], Some("-1.0"), ["1", "-1"], [1.0, 0.0, 0.0]),
    ] {
        let [first, second, third] = labels;
        let design = build(&format!("a,y\n1,{first}\n2,{second}\n3,{third}\n"), &logistic(positive));
        assert_eq!((design.encoding.labels, design.y), (Some(expected.map(String::from)), y.to_vec()));
    }
}

#[test]
fn faults_name_the_column_and_the_cure() {
    let target = |column| DesignRequest { target: Some(column), ..without_id() };
    let plain = DesignRequest::default;
    for (text, request, expected) in [
        (TRIAL, target(named("doze")), "did you mean \"dose\"?"),
        (TRIAL, target(ColumnRef::Number(4)), "give 0 to 3"),
        (TRIAL, target(named("id")), "both the target and excluded"),
        (TRIAL, target(named("site")), "kind = \"logistic\""),
        (TRIAL, logistic(None), "needs two labels, but this has 4"),
        ("a,y\n1,u\n2,v\n", logistic(Some("w")), "give one of \"u\", \"v\""),
        ("a,y\n1,1\n2O,2\n3,3\n", plain(), "line 3 (data row 1), column \"a\": \"2O\" is not a number"),
        ("a,y\n5 mg,1\n6 mg,2\n7 mg,3\n8 mg,3\n", plain(), "\"5 mg\" is not a number"),
        ("name,y\nAnn,1\nBo,2\nCy,3\nDi,4\n", plain(), "looks like an identifier; list it in model.exclude"),
        ("a,b,y\n1,,1\n2,,2\n", plain(), "column \"b\" has no values"),
        ("y\n1\n2\n", plain(), "no predictor is left"),
    ] {
        let message = Design::build(&table(text), &request).unwrap_err().to_string();
        assert!(message.contains("table.csv: ") && message.contains(expected), "{message}");
    }
}

#[test]
fn a_stored_encoding_treats_new_rows_as_it_did_the_fitted_ones() {
    let stored = serde_json::to_string(&build(TRIAL, &without_id()).encoding).unwrap();
    let encoding: Encoding = serde_json::from_str(&stored).unwrap();
    for text in ["Site;note;DOSE\nWest;x;9,5\n", "7,9.5,west,0\n", "7,9.5,west\n", "9.5,west\n"] {
        assert_eq!(encoding.encode(&table(text)).unwrap().x, array![[9.5, 0.0, 1.0]], "{text}");
    }
    for (text, expected) in
        [("dose,place\n1,east\n", "needs a column \"site\""), ("1,2,3,4,5,6\n", "no header and 6 columns")]
    {
        assert!(encoding.encode(&table(text)).err().unwrap().to_string().contains(expected), "{text}");
    }
    let faults = encoding.encode(&table("dose,site\n1,east\n1,south\n")).unwrap().faults;
    assert!(
        faults.len() == 1 && faults[&1].to_string().contains("\"south\" was not among the fitted levels")
    );
}

#[test]
fn the_sample_tables_have_their_published_sizes() {
    let sample = |file: &str, request| {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("jobs/data").join(file);
        Design::build(&read_table(&path, &TableOptions::default()).unwrap(), &request).unwrap()
    };
    let diabetes = sample("diabetes.csv", DesignRequest::default());
    assert_eq!((diabetes.x.dim(), diabetes.x[[0, 2]], diabetes.y[0]), ((442, 10), 32.1, 151.0));
    let cancer = sample("breast_cancer.csv", logistic(None));
    assert_eq!((cancer.x.dim(), cancer.y.iter().sum::<f64>()), ((569, 30), 212.0));
}
