//! A scan's plain array, and what its axes stand for.

use ndarray::{ArrayD, Axis};
use num_complex::Complex64;

use super::companions::Layout;
use crate::error::Result;
use crate::fit::{Misfit, layout};
use crate::io::array::{Geometry, Labelled, Source, Values, read_labelled};
use crate::job::axes::{self, squeezed};
use crate::job::section::Section;
use crate::operator::AxisName::{self, Coil, Column, Depth, Map, Part, Row, Slice};
use crate::operator::arrange;

pub(super) struct Input {
    values: ArrayD<Complex64>,
    axes: Vec<AxisName>,
    geometry: Option<Geometry>,
}

/// With the real and imaginary parts on the axis `part`, if there is one.
pub(super) fn complex(
    section: Section,
    key: &str,
    values: Values,
    part: Option<usize>,
) -> Result<ArrayD<Complex64>> {
    let mut array = values.into_complex();
    if let Some(part) = part {
        array = array.map_axis(Axis(part), |parts| parts[0] + Complex64::I * parts[1]);
    }
    if array.iter().any(|value| value.l1_norm() > 1e50) {
        return Err(section.fault(key, "has values past 1e50; rescale it"));
    }
    Ok(array)
}

/// A last axis of real and imaginary parts, as brwp's own results have them.
pub(super) fn trailing_part(values: &Values) -> Option<usize> {
    matches!((values, values.shape()), (Values::Real(_), [_, _, .., 2])).then(|| values.shape().len() - 1)
}

/// An array as read, with its axes if the job or the file names them.
struct Stored {
    values: ArrayD<Complex64>,
    axes: Option<Vec<AxisName>>,
    geometry: Option<Geometry>,
    /// The axis that was taken for the two parts, though the job did not say so.
    guessed_part: Option<usize>,
    is_real: bool,
}

impl Stored {
    /// `find_part` is asked of a real array if the job does not name its axes.
    fn read(
        section: Section,
        key: &str,
        source: &Source,
        find_part: impl Fn(&Values) -> Option<usize>,
    ) -> Result<Self> {
        let Labelled { values, axes: labels, geometry } = read_labelled(source)?;
        let given = axes::named(section, "axes", &AxisName::NAMED.map(|named| named.1))?;
        let least = given.as_ref().map_or(2, Vec::len);
        let (values, is_real) = match values {
            Values::Real(array) => (Values::Real(squeezed(array, least)), true),
            Values::Complex(array) => (Values::Complex(squeezed(array, least)), false),
        };
        let Some(mut axes) = given else {
            let part = is_real.then(|| find_part(&values)).flatten();
            let values = complex(section, key, values, part)?;
            return Ok(Self {
                values,
                axes: labels,
                geometry,
                guessed_part: part,
                is_real: is_real && part.is_none(),
            });
        };
        if !axes.contains(&Part) && trailing_part(&values) == Some(axes.len()) {
            axes.push(Part);
        }
        axes::check(section, &axes, values.shape(), section.raw("trajectory").is_none())?;
        let part = axes.iter().position(|&axis| axis == Part);
        axes.retain(|&axis| axis != Part);
        Ok(Self {
            values: complex(section, key, values, part)?,
            axes: Some(axes),
            geometry,
            guessed_part: None,
            is_real: false,
        })
    }
}

impl Input {
    /// `samples` is the shape of a trajectory's points.
    pub(super) fn of_kspace(section: Section, source: &Source, samples: Option<&[usize]>) -> Result<Self> {
        let find_part = |values: &Values| {
            let shape = values.shape();
            shape.iter().rposition(|&len| len == 2).filter(|_| shape.len() > samples.map_or(2, <[_]>::len))
        };
        let Stored { values, axes, geometry, guessed_part, is_real } =
            Stored::read(section, "kspace", source, find_part)?;
        let doubt = |misfit| section.document.record.borrow_mut().doubt(misfit);
        if is_real {
            let cure =
                "save it as complex numbers, or give a picture as model.truth; if it is so, give model.axes";
            doubt(Misfit::new("model.kspace has no imaginary part", cure));
        }
        let has_slices = section.raw("slices").is_some();
        // BART has slices or coils in its third dimension about as often as a depth.
        let is_open = |axes: &Vec<AxisName>| {
            section.raw("axes").is_none()
                && samples.is_none()
                && axes.contains(&Depth)
                && !axes.contains(&Slice)
        };
        if let Some(mut axes) = axes.clone() {
            if axes.contains(&Map) {
                return Err(section
                    .fault("kspace", "has sets of maps in BART's dimension 4; name the k-space's file"));
            }
            if !is_open(&axes) {
                return Ok(Self { values, axes, geometry });
            }
            if axes.contains(&Coil) {
                if let Some(flat) = layout::odd_one_out(values.view(), &[1, 2, 3]) {
                    axes = vec![Coil, Row, Column];
                    axes.insert(flat, Slice);
                    section.fill("axes", AxisName::names(&axes));
                }
                return Ok(Self { values, axes, geometry });
            }
        }
        let guess = match samples {
            Some(samples) => around_samples(values.shape(), samples, has_slices),
            None => layout::of_kspace(values.view(), has_slices),
        };
        let Some(axes) = guess else {
            let fault = match samples {
                Some(samples) => format!(
                    "model.trajectory has {samples:?} samples, and model.kspace has shape {:?}",
                    values.shape()
                ),
                None => {
                    format!("the values of model.kspace, of shape {:?}, do not show them", values.shape())
                }
            };
            let wanted =
                format!("the names of its axes, from {:?}: {fault}", AxisName::NAMED.map(|named| named.0));
            return Err(section.missing("axes", &wanted));
        };
        if samples.is_none()
            && section
                .raw("sensitivities")
                .is_none_or(|value| matches!(value.as_str(), Some("auto" | "espirit")))
        {
            layout::slices_as_coils(values.view(), &axes, guessed_part).into_iter().for_each(doubt);
        }
        let is_usual =
            [Coil, Row, Column].ends_with(&axes) && guessed_part.is_none_or(|part| part == axes.len());
        if !is_usual {
            section.fill("axes", layout::names(&axes, guessed_part));
        }
        Ok(Self { values, axes, geometry })
    }

    /// The job's slice, with the `leading` axes before those of space.
    pub(super) fn into_slice(
        self,
        section: Section,
        leading: &[AxisName],
    ) -> Result<(ArrayD<Complex64>, Layout)> {
        let Self { values, axes, geometry } = self;
        let count = axes::len_of(Slice, &axes, values.shape());
        let slice = axes::slice(section, count)?;
        // The geometry of k-space says nothing of its image.
        axes::keep_geometry(section, geometry.filter(|_| leading.is_empty()), &axes, slice);
        let is_volume = axes::len_of(Depth, &axes, values.shape()).is_some_and(|depth| depth > 1);
        let order = [leading, AxisName::spatial(2 + usize::from(is_volume))].concat();
        let layout = Layout::new(axes.clone(), values.shape().to_vec(), slice, count.unwrap_or(1));
        Ok((arrange(values, &axes, &order, slice), layout))
    }
}

/// The axes of k-space that has the `samples` of a trajectory somewhere in its shape.
fn around_samples(shape: &[usize], samples: &[usize], has_slices: bool) -> Option<Vec<AxisName>> {
    let start = shape.windows(samples.len()).rposition(|window| window == samples)?;
    let mut axes = match (shape.len() - samples.len(), has_slices) {
        (0, _) => vec![],
        (1, false) => vec![Coil],
        (1, true) => vec![Slice],
        (2, true) if start == 2 => vec![Slice, Coil],
        _ => return None,
    };
    axes.splice(start..start, AxisName::spatial(samples.len()).iter().copied());
    Some(axes)
}

/// The truth that a scan is simulated from.
pub(super) fn simulated(section: Section) -> Result<(ArrayD<Complex64>, Layout)> {
    let wanted = "the measured k-space's file, or give model.truth to simulate one";
    let source = section.source("truth")?.ok_or_else(|| section.missing("kspace", wanted))?;
    let Stored { values, axes, geometry, .. } = Stored::read(section, "truth", &source, trailing_part)?;
    let axes = match (axes, values.ndim(), section.raw("slices").is_some()) {
        (Some(axes), ..) => axes,
        (None, 3, true) if geometry.is_some() => vec![Row, Column, Slice],
        (None, 3, true) => vec![Slice, Row, Column],
        (None, rank @ (2 | 3), _) => AxisName::spatial(rank).to_vec(),
        _ => Vec::new(),
    };
    if !axes.contains(&Row)
        || axes.contains(&Coil)
        || axes.contains(&Map)
        || values.iter().any(|value| value.is_nan())
    {
        let fault =
            format!("has shape {:?} in {source}; give one picture or volume, with no NaN", values.shape());
        return Err(section.fault("truth", fault));
    }
    Input { values, axes, geometry }.into_slice(section, &[])
}
