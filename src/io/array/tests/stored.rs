//! Files are read as they are stored. tests/fixtures/readers/make_stored.py writes most of these.

use ndarray::{ArrayD, Axis, array};

use super::{Scratch, fixture, mask, ramp, stack};
use crate::io::array::{Measured, Source, read_mask, read_measured, read_real, write_fits, write_tiff};

fn stored(text: &str) -> Source {
    fixture(&format!("stored/{text}"))
}

fn real(text: &str) -> ArrayD<f64> {
    read_real(&stored(text)).unwrap()
}

fn measured(text: &str) -> Measured {
    read_measured(&stored(text)).unwrap()
}

/// What the files beside right.npz were made from.
fn right(name: &str) -> ArrayD<f64> {
    real(&format!("right.npz:{name}"))
}

fn page(stack: ArrayD<f64>, number: usize) -> ArrayD<f64> {
    stack.index_axis_move(Axis(0), number)
}

fn largest_error(found: &ArrayD<f64>, expected: &ArrayD<f64>) -> f64 {
    assert_eq!(found.shape(), expected.shape());
    (found - expected).iter().map(|error| error.abs()).max_by(f64::total_cmp).unwrap()
}

/// The ramp's 47 is missing in these files.
fn assert_ramp_with_a_gap(text: &str) {
    let filled = measured(text).values.mapv(|value| if value.is_nan() { -1.0 } else { value });
    assert_eq!(filled, ramp().mapv(|value| if value == 47.0 { -1.0 } else { value }), "{text}");
    let message = read_real(&stored(text)).unwrap_err().to_string();
    assert!(message.contains("index [1, 2] (from 0) is NaN"), "{message}");
}

#[test]
fn masks_come_from_the_stored_values() {
    for file in ["mask-bool.tif", "mask-int16.tif", "mask-fill-order-2.tif"] {
        assert_eq!(read_mask(&stored(file)).unwrap(), right("mask").mapv(|kept| kept == 1.0), "{file}");
    }
    for text in
        ["bilevel.png", "fax.tif", "v7.mat:sparse_mask", "stored/several.fits:mask", "stored/bits.dcm"]
    {
        assert_eq!(read_mask(&fixture(text)).unwrap(), mask().mapv(|kept| kept == 1.0), "{text}");
    }
}

#[test]
fn a_mask_is_false_where_its_file_marks_a_gap_but_may_hold_no_other_nan() {
    assert_eq!(read_mask(&stored("gaps.nc:filled")).unwrap(), ramp().mapv(|value| value != 47.0));
    assert!(read_mask(&fixture("types.npz:nan")).unwrap_err().to_string().contains("is NaN"));
}

#[test]
fn min_is_white_inverts_integers_and_leaves_floats() {
    assert_eq!(real("values-min-is-white.tif"), right("values"));
    let inverted = measured("min-is-white.tif");
    assert_eq!(inverted.values, (255.0 - ramp()) / 255.0);
    assert!(inverted.notes[0].contains("min-is-white.tif: inverted"));
}

#[test]
fn lzw_tiles_and_reversed_bits() {
    assert_eq!(real("tiles-lzw.tif"), right("tiles") / 255.0);
    assert_eq!(real("tiles-big-endian.tif"), ramp() * 700.0 / 65535.0);
    assert_eq!(real("tiles-float.tif"), -ramp() / 8.0);
    assert_eq!(real("planes-lzw.tif"), ramp() / 255.0);
    assert_eq!(real("fill-order-2-lzw.tif"), ramp() / 255.0);
}

#[test]
fn stacks_with_one_directory_have_pages() {
    for number in 0..3 {
        assert_eq!(real(&format!("stack-imagej.tif:page={number}")), page(right("stack"), number) / 65535.0);
    }
    assert_eq!(real("stack-truncated.tif:page=1"), page(stack(), 1));
}

#[test]
fn packed_netcdf_is_unpacked() {
    // The packing's step is 0.05.
    assert!(largest_error(&real("values-packed.nc"), &right("values")) < 0.0251);
    assert_eq!(real("gaps.nc:unsigned"), ramp() + 150.0);
    for name in ["filled", "missing", "unwritten"] {
        assert_ramp_with_a_gap(&format!("gaps.nc:{name}"));
    }
}

#[test]
fn long_doubles_of_either_processor() {
    assert_eq!(real("arm.npy"), -ramp() / 7.0);
    assert_eq!(real("arm-whole.npy"), ramp());
    assert_eq!(real("x86-padded.npy"), -ramp() / 7.0);
}

#[test]
fn fits_images_planes_and_scaling() {
    assert_eq!(real("several.fits:sci"), ramp() * 700.0);
    assert_eq!(real("several.fits:1"), ramp() * 700.0);
    assert_eq!(real("several.fits:2"), -ramp() / 8.0);
    assert_ramp_with_a_gap("several.fits:3");
    assert_eq!(real("cube.fits.gz"), stack());
    assert_eq!(real("cube.fits.gz:page=1"), page(stack(), 1));
    assert_eq!(real("cube.fits.gz:0,page=1"), page(stack(), 1));
}

#[test]
fn dicom_in_each_transfer_syntax() {
    for file in ["implicit.dcm.gz", "big-endian.dcm", "deflated.dcm", "lossless.dcm", "floats.dcm"] {
        assert_eq!(real(file), ramp() * 40.0, "{file}");
    }
    assert_eq!(real("rle.dcm:page=1"), page(stack(), 1));
    assert!(largest_error(&real("lossy.dcm"), &ramp()) <= 2.0);
}

#[test]
fn dicom_is_rescaled_and_its_unused_bits_are_dropped() {
    assert_eq!(real("ct.dcm"), -2.0 * ramp() - 1024.0);
    assert_eq!(real("enhanced.dcm:page=0"), page(stack(), 0) * 2.0);
    assert_eq!(real("enhanced.dcm:page=1"), page(stack(), 1) * 3.0 + 1.0);
}

#[test]
fn dicom_colour_turns_grey_and_monochrome1_is_kept() {
    let luma = ramp().mapv(|value| 0.299 * value + 0.587 * 2.0 * value + 0.114 * (255.0 - value));
    assert!(largest_error(&real("planes.dcm"), &luma) < 1e-12);
    let radiograph = measured("monochrome1.dcm");
    assert_eq!(radiograph.values, ramp());
    assert!(radiograph.notes[0].contains("low values as white"));
}

#[test]
fn measurements_come_with_their_divisor() {
    for (text, divisor) in [
        ("grey8.png", 255.0),
        ("grey16.tif", 65535.0),
        ("palette.tif", 255.0),
        ("bilevel.png", 1.0),
        ("float.tif", 1.0),
        ("ramp.npy", 1.0),
        ("types.npz:big_u2", 1.0),
        ("several.h5:stack", 1.0),
        ("v7.mat:ramp", 1.0),
        ("stored/uint16.mat", 1.0),
        ("stored/several.fits:SCI", 1.0),
        ("stored/ct.dcm", 1.0),
    ] {
        let found = read_measured(&fixture(text)).unwrap();
        assert_eq!(found.divisor, divisor, "{text}");
    }
}

#[test]
fn a_signed_picture_gives_back_its_integers() {
    let Measured { values, divisor, shift, notes, .. } = measured("mask-int16.tif");
    assert!(largest_error(&(values * divisor - shift), &right("mask")) < 1e-10);
    assert!(notes[0].ends_with("scaled: stored -32768 is read as 0, and 32767 as 1"));
}

#[test]
fn only_jpeg_coding_is_lossy() {
    let is_lossy = |text| read_measured(&fixture(text)).unwrap().is_lossy;
    assert_eq!(["grey.jpg", "jpeg.tif", "stored/lossy.dcm"].map(is_lossy), [true; 3]);
    assert_eq!(["grey8.png", "grey8.tif", "stored/lossless.dcm"].map(is_lossy), [false; 3]);
}

#[test]
fn measurements_may_be_nan_but_not_infinite_or_all_missing() {
    let scratch = Scratch::new();
    let gaps = read_measured(&scratch.write("a.csv", "nan,nan\n1.5,NaN\n2.5,3\n")).unwrap().values;
    assert_eq!(gaps.mapv(f64::is_nan), array![[true, true], [false, true], [false, false]].into_dyn());
    let source = scratch.source("a.fits");
    for (values, expected) in
        [([1.0, f64::INFINITY], "index [1] (from 0) is inf"), ([f64::NAN; 2], "every value")]
    {
        write_fits(&source.path, &ndarray::arr1(&values).into_dyn()).unwrap();
        assert!(read_measured(&source).unwrap_err().to_string().contains(expected));
    }
}

#[test]
fn tiff_and_fits_come_back_as_written() {
    let scratch = Scratch::new();
    let transposed = stack().reversed_axes();
    write_fits(&scratch.source("a.fits").path, &transposed).unwrap();
    assert_eq!(read_real(&scratch.source("a.fits")).unwrap(), transposed);
    let path = scratch.source("a.tif").path;
    write_tiff(&path, &transposed).unwrap();
    assert_eq!(read_real(&scratch.source("a.tif:page=3")).unwrap(), page(transposed, 3));
    for factor in [1e60, 1e-60] {
        assert!(write_tiff(&path, &(ramp() * factor)).unwrap_err().to_string().contains("single precision"));
    }
}
