//! What the axes of a picture's or a scan's array may stand for.

use ndarray::{ArrayD, Axis};

#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum AxisName {
    Slice,
    /// A set of sensitivities.
    Map,
    Coil,
    Depth,
    Row,
    Column,
    /// Real and imaginary.
    Part,
}

impl AxisName {
    /// Those that a job may name.
    pub(crate) const NAMED: [(&str, Self); 6] = [
        ("slice", Self::Slice),
        ("coil", Self::Coil),
        ("depth", Self::Depth),
        ("row", Self::Row),
        ("column", Self::Column),
        ("part", Self::Part),
    ];
    const SPATIAL: [Self; 3] = [Self::Depth, Self::Row, Self::Column];

    /// Of a line, a picture or a volume.
    pub(crate) fn spatial(rank: usize) -> &'static [Self] {
        &Self::SPATIAL[3 - rank..]
    }

    pub(crate) fn is_spatial(self) -> bool {
        Self::SPATIAL.contains(&self)
    }

    pub(crate) fn name(self) -> &'static str {
        Self::NAMED.iter().find(|named| named.1 == self).map_or("map", |named| named.0)
    }

    pub(crate) fn names(axes: &[Self]) -> Vec<&'static str> {
        axes.iter().map(|axis| axis.name()).collect()
    }
}

/// Puts the `axes` of an array in the `order` wanted, with a length of 1 for those that it lacks. Of an axis that is not
/// wanted it keeps the entry `index`, or else its only one.
pub(crate) fn arrange<T: Clone>(
    mut array: ArrayD<T>,
    axes: &[AxisName],
    order: &[AxisName],
    index: usize,
) -> ArrayD<T> {
    let mut axes = axes.to_vec();
    let len = array.len();
    while let Some(axis) = axes.iter().position(|axis| !order.contains(axis)) {
        array.index_axis_inplace(Axis(axis), if array.shape()[axis] > 1 { index } else { 0 });
        axes.remove(axis);
    }
    for &lacking in order {
        if !axes.contains(&lacking) {
            array.insert_axis_inplace(Axis(axes.len()));
            axes.push(lacking);
        }
    }
    let places =
        order.iter().map(|wanted| axes.iter().position(|axis| axis == wanted).expect("it was added"));
    let array = array.permuted_axes(places.collect::<Vec<_>>());
    if array.is_standard_layout() && array.len() == len {
        return array;
    }
    ArrayD::from_shape_vec(array.shape(), array.iter().cloned().collect()).expect("as many values")
}
