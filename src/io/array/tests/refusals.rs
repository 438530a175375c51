//! Bad files get a message that names the file, the cause and the cure.

use ndarray::{ArrayD, IxDyn};

use super::{Scratch, fixture, fixture_bytes};
use crate::io::array::{Source, Values, read_array, read_matrix, read_real, write_cfl};

#[track_caller]
fn assert_refused(source: &Source, expected: &str) {
    let error = read_array(source).unwrap_err();
    let message = error.to_string();
    assert_eq!(error.exit_status(), 2);
    assert!(message.starts_with(source.path.to_str().unwrap()) && message.contains(expected), "{message}");
}

fn patched(file: &str, at: usize, patch: &[u8]) -> Vec<u8> {
    let mut bytes = fixture_bytes(file);
    bytes[at..at + patch.len()].copy_from_slice(patch);
    bytes
}

#[test]
fn a_file_of_several_arrays_lists_them() {
    let matlab = r#""ramp", "#;
    for (text, expected) in [
        ("types.npz", r#"FILE:NAME with one of "mask", "text", "little_u1""#),
        ("several.h5", r#""/stack", "/summary/mean", "/swapped""#),
        ("several.h5:/summary", r#"no array of numbers named "/summary"; name one of "/complex""#),
        ("v7.mat", matlab),
        ("v73.mat", matlab),
        ("pages.tif", "from FILE:page=0 to FILE:page=1"),
        ("pages.tif:page=2", "from page=0 to page=1"),
        ("stored/stack-imagej.tif", "from FILE:page=0 to FILE:page=2"),
        ("stored/stack-truncated.tif", "from FILE:page=0 to FILE:page=1"),
        ("stored/several.fits", r#"one of "SCI", "2", "3", "MASK""#),
        ("stored/cube.fits.gz:page=2", "from page=0 to page=1"),
        ("stored/enhanced.dcm", "from FILE:page=0 to FILE:page=1"),
        ("ramp.npy:x", "one array only"),
        ("series.nii.gz:z=0", "pick a volume, or a slice of two axes, as in FILE:t=1"),
        ("scaled.nii:z=4", "give 0 to 3"),
        ("scaled.nii:axial", "is not a slice"),
    ] {
        assert_refused(&fixture(text), expected);
    }
}

#[test]
fn what_is_not_an_array_of_finite_numbers_is_refused() {
    for (text, expected) in [
        ("types.npz:nan", "index [1, 2] (from 0) is NaN"),
        ("types.npz:text", "not numeric"),
        ("types.npz:empty", "is empty"),
        ("several.h5:text", "not numbers"),
        ("several.h5:lzf", "save it with gzip"),
        ("several.h5:outside", "in another file"),
        ("v7.mat:text", "no array of numbers named"),
        ("v73.mat:text", "no array of numbers named"),
        ("v7.mat:empty", "is empty"),
        ("v73.mat:empty", "is empty"),
        ("absent.npy", "no such file"),
        (".", "a folder"),
    ] {
        assert_refused(&fixture(text), expected);
    }
    assert!(read_real(&fixture("v7.mat:z")).unwrap_err().to_string().contains("it is complex"));
    assert!(read_matrix(&fixture("v7.mat:sparse_z")).unwrap_err().to_string().contains("it is complex"));
    assert!(read_matrix(&fixture("stack.npy")).unwrap_err().to_string().contains("two axes"));
    assert_refused(&Scratch::new().write("a.bin", b"\x07\x04\0\x03\0\x81\x01\x02\x01"), "unknown format");
}

#[test]
fn what_is_known_and_not_read_is_named() {
    for (text, expected) in [
        ("a.gif", "its format is GIF, which is not read; save it as PNG"),
        ("a.bmp", "BMP"),
        ("a.webp", "WebP"),
        ("a.jp2", "JPEG 2000"),
        ("a.pgm", "Netpbm"),
        ("classic.nc", "nccopy -k nc4"),
        ("v4.mat", "v4 is not read"),
        ("table.csv.xz", "its format is xz"),
        ("pickle.bin", "pickle"),
        ("raw.dng", "camera raw"),
        ("lossless.jpg", "lossless JPEG"),
        ("native-complex.h5", "native complex"),
        ("native-complex.h5:z", "native complex"),
        ("tiled.fits", "funpack"),
        ("events.fits", "FITS tables are not read"),
        ("jpeg2000.dcm", "gdcmconv --raw"),
        ("headless.dcm", "DICOM with no file header"),
        ("report.dcm", "holds no picture"),
        ("power.npy", "not clearly x86's or ARM's"),
    ] {
        assert_refused(&fixture(&format!("stored/{text}")), expected);
    }
    assert_refused(&Scratch::new().write("a.txt", "P2\n# made by hand\n2 2\n9\n1 2\n3 4\n"), "Netpbm");
}

#[test]
fn a_table_that_starts_like_a_signature_is_still_a_table() {
    let scratch = Scratch::new();
    for text in ["BMI,age\n1,2\n3,5\n", "PAR1,PAR2\n1,2\n3,5\n", "P1 P2\n1 2\n3 5\n"] {
        assert_eq!(read_real(&scratch.write("a.csv", text)).unwrap().sum(), 11.0, "{text}");
    }
}

#[test]
fn a_header_that_claims_too_much_is_refused_before_the_data_is_read() {
    let scratch = Scratch::new();
    let claim = "more than the file holds";
    let shape_at = fixture_bytes("ramp.npy").iter().position(|&byte| byte == b'(').unwrap();
    assert_refused(
        &scratch.write("a.npy", patched("ramp.npy", shape_at, b"(99999999999, 99999999999)}")),
        claim,
    );
    assert_refused(&scratch.write("a.nii:z=0", patched("scaled.nii", 42, &[0x7f; 6])), claim);
    assert_refused(&scratch.write("a.mat:ramp", patched("v6.mat", 132, &[0x7f; 4])), claim);
    assert_refused(&scratch.write("a.mat:ramp", patched("v6.mat", 160, &[0, 16, 0, 0, 0, 16])), claim);
    assert_refused(&scratch.write("a.mat:ramp", patched("v6.mat", 160, &[0x7f; 8])), "past the limit");
    assert_refused(&fixture("several.h5:unwritten"), "no values were written");
    assert_refused(&fixture("several.h5:hollow"), claim);

    scratch.write("a.cfl", fixture_bytes("coils.cfl"));
    assert_refused(&scratch.write("a.hdr", "# Dimensions\n3000 4000 1 2\n"), "but the cfl file holds 192");
    assert_refused(&scratch.write("a.hdr", "# Dimensions\n300000 400000 1 2\n"), "past the limit");
}

#[test]
fn a_picture_that_claims_too_many_pixels_is_refused() {
    let scratch = Scratch::new();
    for (side, expected) in [(8000_u32, "more than the file holds"), (100_000, "past the limit")] {
        let mut bytes = patched("grey8.png", 16, &[side.to_be_bytes(), side.to_be_bytes()].concat());
        let mut checksum = flate2::Crc::new();
        checksum.update(&bytes[12..29]);
        bytes[29..33].copy_from_slice(&checksum.sum().to_be_bytes());
        assert_refused(&scratch.write("a.png", bytes), expected);
    }
    // The value of the first tag, which is the width.
    assert_refused(
        &scratch.write("a.tif", patched("big_endian.tif", 18, &[0, 0x10, 0, 0])),
        "the header claims",
    );
}

#[test]
fn a_text_file_past_the_limit_is_refused_unread() {
    let scratch = Scratch::new();
    let source = scratch.write("a.mtx", fixture_bytes("sparse.mtx"));
    let file = std::fs::File::options().write(true).open(&source.path).unwrap();
    file.set_len(crate::io::limits::MAX_TEXT_BYTES + 1).unwrap();
    assert_refused(&source, "past the limit of 1024 MiB");
}

#[test]
fn an_hdf5_field_name_that_is_not_utf8_is_refused() {
    let mut bytes = fixture_bytes("v73.mat");
    while let Some(at) = bytes.windows(5).position(|name| name == b"imag\0") {
        bytes[at + 3] = 0xff;
    }
    assert_refused(&Scratch::new().write("a.mat:z", bytes), "no array of numbers named \"z\"");
}

#[test]
fn matrix_market_faults_name_the_line() {
    let scratch = Scratch::new();
    for (symmetry, body, expected) in [
        ("general", "2 2 2\n1 1 5\n", "line 2 claims 2 entries, but 1 lines follow"),
        ("general", "2 2 1\n1 1 5\n2 2 5\n", "line 2 claims 1 entries, but 2 lines follow"),
        ("general", "2 2 99999999999\n", "past the limit"),
        ("general", "2 2 1\n0 1 5\n", "line 3: \"0\" is not an index here; give 1 to 2"),
        ("general", "2 2 1\n1 1 1,5\n", "line 3: \"1,5\" is not a finite number"),
        ("general", "2 2 1\n1 1 nan\n", "line 3: \"nan\" is not a finite number"),
        ("general", "2 2 1\n1 1 5 6\n", "line 3: \"1 1 5 6\" is not an entry"),
        ("symmetric", "2 2 2\n1 2 5\n2 1 5\n", "line 4: a symmetric matrix lists one triangle"),
        ("symmetric", "2 3 0\n", "is square"),
    ] {
        let text = format!("%%MatrixMarket matrix coordinate real {symmetry}\n{body}");
        assert_refused(&scratch.write("a.txt", text), expected);
    }
    assert_refused(&scratch.write("a.mtx", "2 2 1\n1 1 5\n"), "line 1 is no banner");
}

#[test]
fn bart_files_hold_one_image_with_coils_in_single_precision() {
    let scratch = Scratch::new();
    let data = scratch.write("a.cfl", fixture_bytes("coils.cfl"));
    assert_refused(&data, "a.hdr: there is no such file");
    assert_refused(&scratch.write("a.hdr", "# Dimensions\n3 4 1 1 1 2\n"), "bart transpose");
    let huge = Values::Real(ArrayD::from_elem(IxDyn(&[2, 2]), 1e300));
    assert!(write_cfl(&data.path, &huge, &[]).unwrap_err().to_string().contains("single precision"));
}
