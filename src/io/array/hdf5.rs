//! Datasets of real or complex numbers in HDF5 files.

use std::ops::Range;
use std::path::Path;

use hdf5::dataset::Layout;
use hdf5::types::{CompoundField, CompoundType, TypeDescriptor};
use hdf5::{
    Dataset, Dataspace, Datatype, File, Group, H5Type, Hyperslab, LinkType, LocationType, SliceOrIndex,
};

use super::coding::{Coded, Span};
use super::element::{check_claim, checked_count};
use super::members::choose;
use super::netcdf;
use super::rows::{Rows, clipped};
use super::values::{Order, Values};
use crate::io::fault::{Fault, Parsed, quoted, refuse};
use crate::io::limits::{MAX_DEFLATE_RATIO, MAX_MEMBERS};

impl From<hdf5::Error> for Fault {
    fn from(error: hdf5::Error) -> Self {
        let cause = validated(&error.to_string());
        if cause.contains("unable to lock") {
            return Self("another program has it open for writing; close it there first".into());
        }
        Self::damaged(cause)
    }
}

/// The `hdf5` crate takes a file's names for UTF-8 without checking them.
fn validated(text: &str) -> String {
    String::from_utf8_lossy(text.as_bytes()).into_owned()
}

/// Reads only `rows` of the first axis, or else everything.
pub(super) fn read(path: &Path, wanted: Option<&str>, rows: Option<&Range<usize>>) -> Parsed<Rows> {
    let file = crate::io::hdf::open(path)?;
    let name = match wanted.filter(|name| file.dataset(name).is_ok()) {
        Some(name) => name.into(),
        None => choose_dataset(&file, wanted)?,
    };
    let dataset =
        file.dataset(&name).map_err(|error| if is_too_new(&error) { too_new() } else { error.into() })?;
    let Numbers { shape, parts, numbers } = read_numbers(&file, &dataset, rows)?;
    let mut part =
        Coded::new(Values::from_parts(&shape, Order::RowMajor, parts, numbers)?, span_of(&dataset));
    netcdf::unpack(&dataset, &mut part)?;
    Ok(Rows { full_shape: dataset.shape(), part })
}

fn choose_dataset(file: &File, wanted: Option<&str>) -> Parsed<String> {
    // An array that cannot be read is listed too, so that no other passes for the only one.
    let mut names = find_members(file, |parent, name| match parent.dataset(name) {
        Ok(found) => is_numeric(&found) || is_native_complex(&found),
        Err(error) => is_too_new(&error),
    })?;
    let is_axis = |name: &String| file.dataset(name).is_ok_and(|found| netcdf::is_axis(&found));
    if wanted.is_none() && !names.iter().all(is_axis) {
        names.retain(|name| !is_axis(name));
    }
    let wanted = wanted.map(|name| format!("/{}", name.trim_start_matches('/')));
    choose(&names, wanted.as_deref()).map(String::from)
}

/// How HDF5 1 fails on a type or a layout that HDF5 2 brought.
fn is_too_new(error: &hdf5::Error) -> bool {
    error
        .stack()
        .is_some_and(|stack| stack.iter().any(|frame| frame.desc().starts_with("bad version number")))
}

fn too_new() -> Fault {
    Fault(
        "it uses HDF5 2's native complex type or its newest layout, which is not read; save it with h5py's \
         defaults, which make a complex number of the fields r and i"
            .into(),
    )
}

/// HDF5 2 would convert it to a real number by dropping the imaginary part.
fn is_native_complex(dataset: &Dataset) -> bool {
    /// `H5T_COMPLEX`, which the bindings to HDF5 1 lack.
    const COMPLEX_CLASS: i32 = 11;
    dataset.dtype().is_ok_and(|stored| {
        // SAFETY: the handle is open, and the library's lock is held.
        hdf5::sync::sync(|| unsafe { hdf5_sys::h5t::H5Tget_class(stored.id()) }) as i32 == COMPLEX_CLASS
    })
}

/// None unless it holds integers.
pub(super) fn span_of(dataset: &Dataset) -> Option<Span> {
    match dataset.dtype().ok()?.to_descriptor().ok()? {
        TypeDescriptor::Unsigned(size) => Some(Span::unsigned(8 * size as usize)),
        TypeDescriptor::Integer(size) => Some(Span::signed(8 * size as usize)),
        _ => None,
    }
}

/// The paths of the members that `is_array` accepts. Links are not followed, and MATLAB's `#refs#` is skipped.
pub(super) fn find_members(file: &File, is_array: impl Fn(&Group, &str) -> bool) -> Parsed<Vec<String>> {
    let mut found = Vec::new();
    let mut members = 0;
    let mut visited = vec![file.loc_info()?.token];
    let mut pending = vec![(String::new(), file.group("/")?)];
    while let Some((path, group)) = pending.pop() {
        members += group.len();
        if members > MAX_MEMBERS as u64 {
            refuse!(
                "it has more than {MAX_MEMBERS} parts, too many to list; write FILE:NAME with the exact name"
            );
        }
        let mut names = Vec::new();
        group.iter_visit_default(|name, link| {
            if link.link_type == LinkType::Hard && validated(name) == name && !name.starts_with('#') {
                names.push(name.to_string());
            }
            Ok(())
        })?;
        for name in names {
            if is_array(&group, &name) {
                found.push(format!("{path}/{name}"));
                continue;
            }
            let info = group.loc_info_by_name(&name)?;
            if info.loc_type == LocationType::Group && !visited.contains(&info.token) {
                visited.push(info.token);
                pending.push((format!("{path}/{name}"), group.group(&name)?));
            }
        }
    }
    found.sort();
    Ok(found)
}

pub(super) fn is_numeric(dataset: &Dataset) -> bool {
    dataset.dtype().is_ok_and(|stored| type_in_memory(&stored).is_some())
}

/// One `f64`, or two under the names that the file gives the parts of a complex number.
fn type_in_memory(stored: &Datatype) -> Option<TypeDescriptor> {
    let Ok(TypeDescriptor::Compound(CompoundType { fields, .. })) = stored.to_descriptor() else {
        return stored.conv_to::<f64>().map(|_| f64::type_descriptor());
    };
    let part = |index: usize, names: [&str; 3]| {
        let field =
            fields.iter().find(|field| names.iter().any(|name| field.name.eq_ignore_ascii_case(name)))?;
        Some(CompoundField::typed::<f64>(&field.name, index * size_of::<f64>(), index))
    };
    let parts = vec![part(0, ["r", "re", "real"])?, part(1, ["i", "im", "imag"])?];
    (fields.len() == 2)
        .then(|| TypeDescriptor::Compound(CompoundType { fields: parts, size: 2 * size_of::<f64>() }))
}

/// A dataset's values in the file's order, each as `parts` real numbers.
pub(super) struct Numbers {
    pub shape: Vec<usize>,
    pub parts: usize,
    pub numbers: Vec<f64>,
}

pub(super) fn read_numbers(file: &File, dataset: &Dataset, rows: Option<&Range<usize>>) -> Parsed<Numbers> {
    if is_native_complex(dataset) {
        return Err(too_new());
    }
    let Some(in_memory) = type_in_memory(&dataset.dtype()?) else {
        refuse!(
            "{} holds text or records, not numbers; save a plain numeric array",
            quoted(&validated(&dataset.name()))
        );
    };
    let parts = in_memory.size() / size_of::<f64>();
    let mut shape = dataset.get_shape()?;
    let mut selected = dataset.space()?;
    if selected.is_null() {
        refuse!("the array is empty; save it again with its values");
    }
    let rows = rows.zip(shape.first()).map(|(rows, &length)| clipped(rows, length));
    if let Some(rows) = &rows {
        shape[0] = rows.len();
    }
    let count = checked_count(&shape, parts)?;
    if count == 0 {
        return Ok(Numbers { shape, parts, numbers: Vec::new() });
    }
    check_storage(file, dataset)?;
    if let Some(rows) = rows {
        let mut slices = vec![SliceOrIndex::from(..); shape.len()];
        slices[0] = rows.into();
        selected = selected.select(Hyperslab::from(slices))?;
    }
    let memory_type = Datatype::from_descriptor(&in_memory)?;
    let memory_space = Dataspace::try_new(&shape)?;
    let mut numbers = vec![0.0; count];
    hdf5::sync::sync(|| {
        // SAFETY: the handles are open, the library's lock is held, and `numbers` has exactly the size of
        // `memory_space` filled with `memory_type`, which is plain `f64`s.
        hdf5::h5check(unsafe {
            hdf5_sys::h5d::H5Dread(
                dataset.id(),
                memory_type.id(),
                memory_space.id(),
                selected.id(),
                hdf5_sys::h5p::H5P_DEFAULT,
                numbers.as_mut_ptr().cast(),
            )
        })
    })?;
    Ok(Numbers { shape, parts, numbers })
}

/// The library would invent the values that were never written, and allocate whatever a chunk claims.
fn check_storage(file: &File, dataset: &Dataset) -> Parsed<()> {
    /// Room for a small array that is mostly its fill value.
    const UNWRITTEN_BYTES: u64 = 1 << 26;
    let settings = dataset.dcpl()?;
    if dataset.filename() != file.filename()
        || dataset.layout() == Layout::Virtual
        || !settings.external().is_empty()
    {
        refuse!("the array's values are in another file; name that file, or copy them into this one");
    }
    if let Some(filter) = dataset.filters().iter().find(|filter| !filter.is_available()) {
        refuse!("it is compressed by HDF5 filter {}, which is not installed; save it with gzip", filter.id());
    }
    let stored = dataset.storage_size().min(file.size());
    if stored == 0 {
        refuse!(
            "the header claims the shape {:?}, but no values were written; save it again",
            dataset.shape()
        );
    }
    let value_bytes = dataset.dtype()?.size();
    let Some(chunk) = dataset.chunk() else { return check_claim(&dataset.shape(), value_bytes, stored) };
    let most = stored.saturating_mul(MAX_DEFLATE_RATIO).max(UNWRITTEN_BYTES);
    check_claim(&chunk, value_bytes, most)?;
    check_claim(&dataset.shape(), value_bytes, most)
}
