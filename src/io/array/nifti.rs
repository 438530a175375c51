//! A NIfTI-1 or NIfTI-2 volume or one slice of it, indexed as stored. No more is held in memory.

use std::io::{self, Read};
use std::path::Path;

use super::Geometry;
use super::coding::Coded;
use super::element::{Element, Kind, check_claim, checked_count};
use super::sparse::whole;
use super::values::{Order, Values, check_filled};
use crate::io::fault::{Fault, Parsed, quoted, refuse};
use crate::io::gzip::{Unpacked, unpack};
use crate::io::limits::MAX_VOLUME_BYTES;

const AXES: [&str; 7] = ["x", "y", "z", "t", "u", "v", "w"];

/// Where a version of the header keeps its fields, and how wide they are.
struct Version {
    length: usize,
    datatype_at: usize,
    dim_at: usize,
    dim_bytes: usize,
    offset_at: usize,
    offset_kind: Kind,
    slope_at: usize,
    float_bytes: usize,
    pixdim_at: usize,
    /// The qform's code; the sform's, the quaternion and the affine follow.
    codes_at: usize,
    code_bytes: usize,
    units_at: usize,
    units_bytes: usize,
}

const VERSION_1: Version = Version {
    length: 348,
    datatype_at: 70,
    dim_at: 40,
    dim_bytes: 2,
    offset_at: 108,
    offset_kind: Kind::Float,
    slope_at: 112,
    float_bytes: 4,
    pixdim_at: 76,
    codes_at: 252,
    code_bytes: 2,
    units_at: 123,
    units_bytes: 1,
};

const VERSION_2: Version = Version {
    length: 540,
    datatype_at: 12,
    dim_at: 16,
    dim_bytes: 8,
    offset_at: 168,
    offset_kind: Kind::Signed,
    slope_at: 176,
    float_bytes: 8,
    pixdim_at: 104,
    codes_at: 344,
    code_bytes: 4,
    units_at: 500,
    units_bytes: 4,
};

struct Header {
    length: u64,
    shape: Vec<usize>,
    element: Element,
    parts: usize,
    /// Bytes between the header and the data.
    gap: u64,
    slope: f64,
    intercept: f64,
    geometry: Geometry,
}

/// `slice` fixes some axes, as in `z=40` or `z=40,t=0`.
pub(super) fn read(path: &Path, slice: Option<&str>) -> Parsed<Coded> {
    let Unpacked { mut reader, most_bytes, is_compressed } = unpack(path)?;
    let Header { length, shape, element, parts, gap, slope, intercept, geometry } =
        Header::read(&mut reader)?;
    let value_bytes = parts * element.bytes();
    check_claim(&shape, value_bytes, most_bytes.saturating_sub(gap.saturating_add(length)))?;
    let volume_bytes = (value_bytes * shape.iter().product::<usize>()) as u64;
    if volume_bytes.saturating_add(gap) > MAX_VOLUME_BYTES {
        refuse!(
            "the shape {shape:?} is past the limit of {} GiB; save the slice alone",
            MAX_VOLUME_BYTES >> 30
        );
    }
    let fixed = fixed_indices(slice, &shape)?;
    let free = free_axes(&fixed, &shape)?;
    let slice_shape: Vec<usize> = free.iter().map(|&axis| shape[axis]).collect();
    checked_count(&slice_shape, parts)?;

    let stride = |axis: usize| value_bytes * shape[..axis].iter().product::<usize>();
    let first: usize = (0..shape.len()).map(|axis| fixed[axis].unwrap_or(0) * stride(axis)).sum();
    let run = if stride(free[0]) == value_bytes { slice_shape[0] } else { 1 };
    let mut numbers = Vec::new();
    let mut position = 0;
    for value in (0..slice_shape.iter().product()).step_by(run) {
        let index =
            |place: usize| value / slice_shape[..place].iter().product::<usize>() % slice_shape[place];
        let offset: usize = free.iter().enumerate().map(|(place, &axis)| index(place) * stride(axis)).sum();
        let start = gap + (first + offset) as u64;
        skip(&mut reader, start - position)?;
        numbers.extend(element.read(&mut reader, run * parts)?);
        position = start + (run * value_bytes) as u64;
    }
    if is_compressed {
        // The length and the checksum show only at the end.
        skip(&mut reader, gap + volume_bytes - position)?;
        io::copy(&mut reader.take(1 << 20), &mut io::sink())?;
    }
    let values = Values::from_parts(&slice_shape, Order::ColumnMajor, parts, numbers)?;
    let mut coded = Coded::new(values, element.span());
    coded.calibrate(slope, intercept, "scl_slope and scl_inter");
    let is_in_space = free.iter().all(|&axis| axis < 3);
    let corner = [0, 1, 2].map(|axis| fixed[axis].unwrap_or(0));
    coded.coding.geometry = is_in_space.then(|| geometry.of_part(free, corner));
    Ok(coded)
}

fn skip(reader: &mut impl Read, bytes: u64) -> io::Result<()> {
    let skipped = io::copy(&mut reader.take(bytes), &mut io::sink())?;
    if skipped == bytes { Ok(()) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}

impl Header {
    fn read(reader: &mut impl Read) -> Parsed<Self> {
        let mut bytes = vec![0; VERSION_1.length];
        reader.read_exact(&mut bytes)?;
        let version = if bytes[4..].starts_with(b"n+2") { VERSION_2 } else { VERSION_1 };
        bytes.resize(version.length, 0);
        reader.read_exact(&mut bytes[VERSION_1.length..])?;
        // The header starts with its own length, which shows the byte order.
        let big_endian = bytes[0] == 0;
        let field = |at: usize, kind, width| {
            Ok::<_, Fault>(Element::new(kind, width, big_endian)?.decode(&bytes[at..]))
        };
        let dim = |index| {
            whole(field(version.dim_at + index * version.dim_bytes, Kind::Signed, version.dim_bytes)?)
        };
        let float = |at| field(at, Kind::Float, version.float_bytes);
        if field(0, Kind::Signed, 4)? != version.length as f64 || !(1..=AXES.len()).contains(&dim(0)?) {
            return Err(Fault::damaged("its NIfTI header has a wrong length or number of axes"));
        }
        let mut shape = (1..=dim(0)?).map(dim).collect::<Parsed<Vec<_>>>()?;
        check_filled(&shape)?;
        shape.resize(shape.len().max(3), 1);
        let (kind, width, parts) = number_type(field(version.datatype_at, Kind::Signed, 2)? as i32)?;
        // Four bytes that announce extensions always follow the header, even if the offset is left at 0.
        let offset = whole(field(version.offset_at, version.offset_kind, version.float_bytes)?)?;
        let gap = offset.saturating_sub(version.length).max(4) as u64;
        let declared_slope =
            Some(float(version.slope_at)?).filter(|slope| *slope != 0.0 && slope.is_finite());
        let slope = declared_slope.unwrap_or(1.0);
        let intercept =
            if declared_slope.is_some() { float(version.slope_at + version.float_bytes)? } else { 0.0 };
        let element = Element::new(kind, width, big_endian)?;
        let floats = |at: usize, count: usize| {
            let each = (0..count).map(|index| float(at + index * version.float_bytes));
            each.map(|value| Ok(Some(value?).filter(|value| value.is_finite()).unwrap_or(0.0)))
                .collect::<Parsed<Vec<f64>>>()
        };
        let code = |index: usize| {
            field(version.codes_at + index * version.code_bytes, Kind::Signed, version.code_bytes)
        };
        let geometry = Geometry::of_header(
            &floats(version.pixdim_at, 4)?,
            [code(0)? as i16, code(1)? as i16],
            &floats(version.codes_at + 2 * version.code_bytes, 18)?,
            field(version.units_at, Kind::Unsigned, version.units_bytes)? as u8,
        );
        Ok(Self { length: version.length as u64, shape, element, parts, gap, slope, intercept, geometry })
    }
}

/// The kind and bytes of each real number, and how many make a value.
fn number_type(datatype: i32) -> Parsed<(Kind, usize, usize)> {
    Ok(match datatype {
        2 => (Kind::Unsigned, 1, 1),
        4 => (Kind::Signed, 2, 1),
        8 => (Kind::Signed, 4, 1),
        16 => (Kind::Float, 4, 1),
        32 => (Kind::Float, 4, 2),
        64 => (Kind::Float, 8, 1),
        256 => (Kind::Signed, 1, 1),
        512 => (Kind::Unsigned, 2, 1),
        768 => (Kind::Unsigned, 4, 1),
        1024 => (Kind::Signed, 8, 1),
        1280 => (Kind::Unsigned, 8, 1),
        1792 => (Kind::Float, 8, 2),
        _ => refuse!("its NIfTI datatype {datatype} is not supported; save it as float32"),
    })
}

/// The index that `slice` gives each axis. A bare number is for z.
fn fixed_indices(slice: Option<&str>, shape: &[usize]) -> Parsed<Vec<Option<usize>>> {
    let mut fixed = vec![None; shape.len()];
    for term in slice.into_iter().flat_map(|slice| slice.split(',')) {
        let (letter, index) = term.split_once('=').unwrap_or(("z", term));
        let axis = AXES[..shape.len()].iter().position(|axis| axis.eq_ignore_ascii_case(letter.trim()));
        let Some((axis, index)) = axis.filter(|&axis| fixed[axis].is_none()).zip(index.trim().parse().ok())
        else {
            let axes = AXES[..shape.len()].join(", ");
            refuse!(
                "{} is not a slice; write FILE:z=0, with each of the axes {axes} at most once",
                quoted(term)
            );
        };
        if index >= shape[axis] {
            refuse!("{} is outside the shape {shape:?}; give 0 to {}", quoted(term), shape[axis] - 1);
        }
        fixed[axis] = Some(index);
    }
    Ok(fixed)
}

/// The two or three axes that are read, in the file's order.
fn free_axes(fixed: &[Option<usize>], shape: &[usize]) -> Parsed<Vec<usize>> {
    let mut free: Vec<_> = (0..shape.len()).filter(|&axis| fixed[axis].is_none()).collect();
    while let Some(flat) = free.iter().rposition(|&axis| shape[axis] == 1).filter(|_| free.len() > 2) {
        free.remove(flat);
    }
    if free.len() == 2 || free == [0, 1, 2] {
        return Ok(free);
    }
    let later = (3..shape.len())
        .filter(|&axis| shape[axis] > 1)
        .map(|axis| format!("{}={}", AXES[axis], shape[axis] / 2));
    let example =
        later.reduce(|example, term| format!("{example},{term}")).unwrap_or(format!("z={}", shape[2] / 2));
    refuse!("it has shape {shape:?}; pick a volume, or a slice of two axes, as in FILE:{example}")
}
