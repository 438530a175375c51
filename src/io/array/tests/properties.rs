//! Seeded properties: what is written comes back, and damage never gives a panic or a NaN.

use std::fmt::Write;

use ndarray::{ArrayD, Axis, Dimension, IxDyn};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

use super::{Scratch, complex, fixture_bytes};
use crate::io::array::read::read_stored;
use crate::io::array::sparse::Stored;
use crate::io::array::{Values, read_array, write_cfl, write_npy};

/// The formats that this crate parses itself, in whole or in part.
const PARSED_HERE: [&str; 27] = [
    "stack.npy",
    "stack_fortran.npy",
    "single.npz",
    "sparse_csr.npz",
    "v6.mat:z",
    "v6.mat:scan.kspace",
    "v6.mat:sparse_z",
    "v6.mat:sparse_mask",
    "v7.mat:sparse",
    "scaled.nii:y=1",
    "version2.nii",
    "series.nii.gz:z=1,t=0",
    "sparse.mtx",
    "skew.mtx",
    "hermitian.mtx",
    "coils.hdr",
    "palette.tif",
    "stored/tiles-lzw.tif",
    "stored/stack-imagej.tif:page=2",
    "stored/fill-order-2-lzw.tif",
    "stored/several.fits:SCI",
    "stored/cube.fits.gz:page=1",
    "stored/ct.dcm",
    "stored/big-endian.dcm",
    "stored/deflated.dcm",
    "stored/enhanced.dcm:page=1",
    "stored/arm.npy",
];

fn bytes_behind(text: &str) -> Vec<u8> {
    fixture_bytes(text.split(':').next().unwrap())
}

/// Values that single precision holds exactly, with no axis of length 1.
fn random_array(random: &mut Random, axes: usize) -> ArrayD<f64> {
    let shape: Vec<_> = (0..axes).map(|_| random.random_range(2..6)).collect();
    ArrayD::from_shape_simple_fn(IxDyn(&shape), || f64::from(random.random_range(-9999..9999)) / 64.0)
}

fn column_major(array: &ArrayD<f64>, big_endian: bool) -> Vec<u8> {
    array
        .t()
        .iter()
        .flat_map(|value| if big_endian { value.to_be_bytes() } else { value.to_le_bytes() })
        .collect()
}

#[test]
fn npy_and_cfl_files_come_back_as_written() {
    let scratch = Scratch::new();
    let mut random = Random::seed_from_u64(1);
    let npy = scratch.source("a.npy");
    let cfl = scratch.source("a.cfl");
    for case in 0..60 {
        let array = random_array(&mut random, case % 5).reversed_axes();
        for values in [complex(&array), Values::Real(array.clone())] {
            write_npy(&npy.path, &values).unwrap();
            assert_eq!(read_array(&npy).unwrap(), values);
        }
        if matches!(array.ndim(), 2 | 3) {
            write_cfl(&cfl.path, &complex(&array), &[crate::operator::AxisName::Coil][..array.ndim() - 2])
                .unwrap();
            assert_eq!(read_array(&cfl).unwrap(), complex(&array));
        }
    }
}

#[test]
fn matrix_market_entries_may_come_in_any_order_and_repeat() {
    let scratch = Scratch::new();
    let mut random = Random::seed_from_u64(2);
    for _ in 0..60 {
        let array = random_array(&mut random, 2);
        let mut lines = Vec::new();
        for (index, value) in array.indexed_iter() {
            for part in [1.0, value - 1.0] {
                let line = format!("{}\t{} {part:E}\r\n", index[0] + 1, index[1] + 1);
                lines.insert(random.random_range(0..=lines.len()), line);
            }
        }
        let mut text = String::from("\u{feff}%%MatrixMarket MATRIX Coordinate Real General\n% a comment\n\n");
        writeln!(text, " {} {} {}", array.shape()[0], array.shape()[1], lines.len()).unwrap();
        assert_eq!(read_array(&scratch.write("a", text + &lines.concat())).unwrap(), Values::Real(array));
    }
}

#[test]
fn matlab_arrays_of_any_shape_come_back_in_either_byte_order() {
    let scratch = Scratch::new();
    let mut random = Random::seed_from_u64(3);
    for case in 0..60 {
        let array = random_array(&mut random, 2 + case % 3);
        let big_endian = case % 2 == 0;
        let word = |value: usize| {
            if big_endian { (value as u32).to_be_bytes() } else { (value as u32).to_le_bytes() }
        };
        let tagged = |data_type: usize, data: &[u8]| {
            let padding = vec![0; data.len().next_multiple_of(8) - data.len()];
            [&word(data_type), &word(data.len()), data, &padding].concat()
        };
        let shape: Vec<_> = array.shape().iter().flat_map(|&length| word(length)).collect();
        let flags = tagged(6, &[word(6), word(0)].concat());
        let name = tagged(1, &vec![b'a'; random.random_range(1..20)]);
        let matrix = [flags, tagged(5, &shape), name, tagged(9, &column_major(&array, big_endian))].concat();
        let version = if big_endian { b"\x01\0MI" } else { b"\0\x01IM" };
        let bytes = [&[b' '; 124][..], version, &tagged(14, &matrix)].concat();
        assert_eq!(read_array(&scratch.write("a.mat", bytes)).unwrap(), Values::Real(array));
    }
}

#[test]
fn any_nifti_slice_equals_indexing_the_volume() {
    let scratch = Scratch::new();
    let mut random = Random::seed_from_u64(4);
    for case in 0..60 {
        let volume = random_array(&mut random, 3);
        let mut bytes = fixture_bytes("scaled.nii")[..352].to_vec();
        let shape: Vec<_> =
            volume.raw_dim().slice().iter().flat_map(|&length| (length as u16).to_le_bytes()).collect();
        bytes[42..48].copy_from_slice(&shape);
        // The datatype becomes float64, and the offset and scaling are cleared.
        bytes[70] = 64;
        bytes[108..120].fill(0);
        bytes.extend(column_major(&volume, false));
        let axis = case % 3;
        let index = random.random_range(0..volume.shape()[case % 3]);
        let source = scratch.write(&format!("a.nii:{}={index}", ["x", "y", "z"][axis]), bytes);
        assert_eq!(read_array(&source).unwrap(), Values::Real(volume.index_axis_move(Axis(axis), index)));
    }
}

#[test]
fn a_cut_file_is_refused_or_gives_the_same_values() {
    let scratch = Scratch::new();
    let mut random = Random::seed_from_u64(5);
    // Text has no way to show a cut inside its last number.
    let binary = PARSED_HERE.into_iter().filter(|text| !text.ends_with("mtx") && !text.ends_with("hdr"));
    for text in binary.chain(["grey16.png", "colour.jpg", "big_endian.tif", "single.h5", "v73.mat:z"]) {
        let bytes = bytes_behind(text);
        let whole = read_array(&scratch.write(text, &bytes)).unwrap();
        for _ in 0..40 {
            let length = random.random_range(0..bytes.len());
            if let Ok(values) = read_array(&scratch.write(text, &bytes[..length])) {
                assert_eq!(values, whole, "{text} cut to {length} bytes");
            }
        }
    }
}

#[test]
fn damage_gives_finite_values_or_a_message() {
    let scratch = Scratch::new();
    let mut random = Random::seed_from_u64(6);
    scratch.write("coils.cfl", fixture_bytes("coils.cfl"));
    for text in PARSED_HERE {
        let clean = bytes_behind(text);
        for _ in 0..300 {
            let mut bytes = clean.clone();
            for _ in 0..random.random_range(1..5) {
                let choices = [0, 1, 0x7f, 0xff, b'0', b'9', b' ', b'\n', random.random()];
                bytes[random.random_range(0..clean.len())] = choices[random.random_range(0..choices.len())];
            }
            let source = scratch.write(text, &bytes);
            match read_stored(&source) {
                Ok(Stored::Dense(_)) => match read_array(&source) {
                    Ok(Values::Real(array)) => assert!(array.iter().all(|value| value.is_finite())),
                    Ok(Values::Complex(array)) => assert!(array.iter().all(|value| value.is_finite())),
                    Err(error) => assert!(error.to_string().contains("finite number"), "{error}"),
                },
                Ok(Stored::Sparse { real, .. }) => {
                    assert!(real.entries.iter().all(|&(row, column, value)| {
                        row < real.rows && column < real.columns && value.is_finite()
                    }))
                }
                // Those words stand for a panic that was caught.
                Err(error) => assert!(!error.to_string().contains("decoder gave up"), "{text}: {bytes:?}"),
            }
        }
    }
}
