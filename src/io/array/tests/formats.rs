//! Each format gives the values that an independent library wrote.

use ndarray::{ArrayD, Axis, array, s};
use num_complex::Complex64;

use super::{Scratch, complex, fixture, fixture_bytes, mask, ramp, read, stack};
use crate::io::array::Values::{Complex, Real};
use crate::io::array::{Triplets, read_array, read_leading_rows, read_matrix, read_real, write_cfl};

fn assert_picture(text: &str, expected: &ArrayD<f64>, tolerance: f64) {
    let found = read_real(&fixture(text)).unwrap();
    assert_eq!(found.shape(), expected.shape(), "{text}");
    assert!((&found - expected).iter().all(|error| error.abs() <= tolerance), "{text}: {found}");
}

fn luma() -> ArrayD<f64> {
    ramp().mapv(|value| (0.299 * value + 0.587 * 2.0 * value + 0.114 * (255.0 - value)) / 255.0)
}

#[test]
fn numpy_arrays_of_any_type_order_and_byte_order() {
    for order in ["little", "big"] {
        let typed = |code: String| read(&format!("types.npz:{order}_{code}"));
        for bytes in [1, 2, 4, 8] {
            assert_eq!(typed(format!("u{bytes}")), Real(ramp()));
            assert_eq!(typed(format!("i{bytes}")), Real(-ramp()));
        }
        for bytes in [2, 4, 8] {
            assert_eq!(typed(format!("f{bytes}")), Real(-ramp() / 8.0));
        }
        for bytes in [8, 16] {
            assert_eq!(typed(format!("c{bytes}")), complex(&ramp()));
        }
    }
    assert_eq!(read("types.npz:long_double"), Real(-ramp() / 8.0));
    assert_eq!(read("types.npz:MASK"), Real(mask()));
    assert_eq!(read("ramp.npy"), Real(ramp()));
    assert_eq!(read("single.npz"), Real(ramp()));
    assert_eq!(read("stack_fortran.npy"), Real(stack()));
}

#[test]
fn hdf5_datasets() {
    for text in ["single.h5", "several.h5:/summary/mean", "several.h5:Summary/Mean", "several.h5:half"] {
        assert_eq!(read(text), Real(ramp()), "{text}");
    }
    assert_eq!(read("several.h5:mask"), Real(mask()));
    assert_eq!(read("several.h5:stack"), Real(stack()));
    assert_eq!(read("several.h5:complex"), complex(&ramp()));
    assert_eq!(read("several.h5:swapped"), complex(&ramp()));
}

#[test]
fn matlab_arrays_as_matlab_shows_them() {
    for file in ["v6.mat", "v7.mat", "v73.mat"] {
        for (name, expected) in [
            ("ramp", Real(ramp())),
            ("z", complex(&ramp())),
            ("mask", Real(mask())),
            ("stack", Real(stack())),
            ("scan.kspace", complex(&ramp())),
            ("sparse", Real(ramp() * mask())),
            ("sparse_z", complex(&ramp())),
            ("sparse_mask", Real(mask())),
        ] {
            assert_eq!(read(&format!("{file}:{name}")), expected, "{file}:{name}");
        }
    }
}

#[test]
fn nifti_slices_along_each_axis() {
    let slice = |axis: usize, index: usize| stack().index_axis_move(Axis(axis), index);
    assert_eq!(read("scaled.nii:x=1"), Real(slice(0, 1) * 0.5 + 10.0));
    assert_eq!(read("scaled.nii:Y=2"), Real(slice(1, 2) * 0.5 + 10.0));
    assert_eq!(read("scaled.nii:3"), Real(slice(2, 3) * 0.5 + 10.0));
    assert_eq!(read("series.nii.gz:z=1,t=0"), Real(slice(2, 1)));
    assert_eq!(read("series.nii.gz:t=1, x=0"), Real(-slice(0, 0)));
    assert_eq!(read("version2.nii"), complex(&ramp()));
}

#[test]
fn every_sparse_format_gives_the_same_entries() {
    let entries = (0..3).flat_map(|row| [1, 3].map(|column| (row, column, ramp()[[row, column]]))).collect();
    let expected = Triplets { rows: 3, columns: 4, entries };
    let numpy = ["sparse_csr.npz", "sparse_csc.npz", "sparse_coo.npz"];
    for text in numpy.into_iter().chain(["sparse.mtx", "sparse.mtx.gz", "v7.mat:sparse", "v73.mat:sparse"]) {
        assert_eq!(read_matrix(&fixture(text)).unwrap(), expected, "{text}");
    }
    assert_eq!(read_matrix(&fixture("types.npz:mask")), read_matrix(&fixture("pattern.mtx")));
}

#[test]
fn matrix_market_fills_in_the_other_triangle() {
    let square = ramp().slice_move(s![.., ..3]);
    let skew = &square - &square.t();
    let hermitian = (&square + &square.t()).mapv(Complex64::from) + skew.mapv(|value| Complex64::I * value);
    assert_eq!(read("skew.mtx"), Real(skew.into_dyn()));
    assert_eq!(read("hermitian.mtx"), Complex(hermitian.into_dyn()));
    assert_eq!(read("dense.mtx"), complex(&ramp()));
    assert_eq!(read("pattern.mtx"), Real(mask()));
}

#[test]
fn bart_coils_come_first_and_are_written_back_as_they_were() {
    for text in ["coils.cfl", "coils.hdr", "coils"] {
        assert_eq!(read(text), complex(&stack()));
        assert_eq!(fixture(text).files(), [fixture("coils.cfl").path, fixture("coils.hdr").path]);
    }
    let scratch = Scratch::new();
    let path = scratch.source("copy.cfl").path;
    write_cfl(&path, &complex(&stack()), &[crate::operator::AxisName::Coil]).unwrap();
    assert_eq!(std::fs::read(&path).unwrap(), fixture_bytes("coils.cfl"));
    assert!(
        std::fs::read_to_string(path.with_extension("hdr")).unwrap().starts_with("# Dimensions\n3 4 1 2 1 ")
    );
}

#[test]
fn integer_pictures_are_scaled_and_turned_grey() {
    for extension in ["png", "tif"] {
        for (name, expected) in [
            ("grey8", ramp() / 255.0),
            ("grey_alpha", ramp() / 255.0),
            ("grey16", ramp() * 700.0 / 65535.0),
            ("bilevel", mask()),
            ("colour", luma()),
            ("colour_alpha", luma()),
            ("palette", luma()),
        ] {
            assert_picture(&format!("{name}.{extension}"), &expected, 1e-15);
        }
    }
    assert_picture("grey.jpg", &(ramp() / 255.0), 2.0 / 255.0);
    assert_picture("colour.jpg", &luma(), 2.0 / 255.0);
}

#[test]
fn tiff_pages_floats_and_compressions() {
    assert_picture("big_endian.tif", &(ramp() * 700.0 / 65535.0), 0.0);
    assert_picture("float.tif", &(-ramp() / 8.0), 0.0);
    assert_picture("fax.tif", &mask(), 0.0);
    assert_picture("jpeg.tif", &luma(), 2.0 / 255.0);
    assert_picture("pages.tif:0", &(ramp() / 255.0), 0.0);
    assert_picture("pages.tif:page=1", &luma(), 1e-15);
}

#[test]
fn tables_of_numbers_are_arrays() {
    assert_eq!(read("sheets.xlsx:ramp"), Real(ramp()));
    let scratch = Scratch::new();
    let psf = read_array(&scratch.write("psf.txt", "0 1 2\n1.5 -4 1e-3\n")).unwrap();
    assert_eq!(psf, Real(array![[0.0, 1.0, 2.0], [1.5, -4.0, 1e-3]].into_dyn()));
}

#[test]
fn the_content_decides_the_format_and_a_colon_may_be_part_of_a_path() {
    let scratch = Scratch::new();
    scratch.write("scan.png", fixture_bytes("ramp.npy"));
    assert_eq!(read_array(&scratch.source("scan.png")).unwrap(), Real(ramp()));
    std::fs::write(scratch.0.path().join("v1.2:30.npz"), fixture_bytes("single.npz")).unwrap();
    for text in ["v1.2:30.npz", "v1.2:30.npz:arr_0"] {
        assert_eq!(read_array(&scratch.source(text)).unwrap(), Real(ramp()));
    }
}

#[test]
fn leading_rows_are_a_slice_of_the_whole() {
    for text in ["stack.npy", "stack_fortran.npy", "several.h5:stack", "v7.mat:stack"] {
        for (asked, given) in [(0..0, 0..0), (0..1, 0..1), (1..2, 1..2), (1..9, 1..2), (5..9, 2..2)] {
            let expected = stack().slice(s![given, .., ..]).iter().copied().collect();
            assert_eq!(
                read_leading_rows(&fixture(text), asked).unwrap(),
                (vec![2, 3, 4], expected),
                "{text}"
            );
        }
    }
}
