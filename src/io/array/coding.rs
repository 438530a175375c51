//! What a file says about its numbers, beside the numbers themselves.

use super::Geometry;
use super::values::Values;
use crate::operator::AxisName;

/// The least and the greatest value of an integer type.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Span {
    pub lowest: f64,
    pub highest: f64,
}

impl Span {
    pub(super) fn unsigned(bits: usize) -> Self {
        Self { lowest: 0.0, highest: libm::ldexp(1.0, bits as i32) - 1.0 }
    }

    pub(super) fn signed(bits: usize) -> Self {
        let half = libm::ldexp(1.0, bits as i32 - 1);
        Self { lowest: -half, highest: half - 1.0 }
    }

    pub(super) fn width(self) -> f64 {
        self.highest - self.lowest
    }
}

#[derive(Debug, Default)]
pub(super) struct Coding {
    /// In the units of the values; none for floats.
    pub span: Option<Span>,
    /// A picture's integers stand for shades from black to white, so their span is scaled to [0, 1].
    pub is_picture: bool,
    pub is_lowest_white: bool,
    pub is_lossy: bool,
    /// Whether some values were marked as missing, and are now NaN.
    pub has_blanks: bool,
    pub notes: Vec<String>,
    /// If the format says what they stand for.
    pub axes: Option<Vec<AxisName>>,
    pub geometry: Option<Geometry>,
}

/// An array in the units that its file declares. A picture's integers are still as stored.
#[derive(Debug)]
pub(super) struct Coded {
    pub values: Values,
    pub coding: Coding,
}

impl From<Values> for Coded {
    fn from(values: Values) -> Self {
        Self::new(values, None)
    }
}

impl Coded {
    pub(super) fn new(values: Values, span: Option<Span>) -> Self {
        Self { values, coding: Coding { span, ..Coding::default() } }
    }

    /// Makes NaN of the stored numbers that stand for a missing value.
    pub(super) fn blank(&mut self, marks: &[f64]) {
        let Values::Real(array) = &mut self.values else { return };
        for value in array.iter_mut().filter(|value| marks.contains(value)) {
            *value = f64::NAN;
            self.coding.has_blanks = true;
        }
    }

    /// Applies the slope and the intercept that a file declares, under the names in `keys`.
    pub(super) fn calibrate(&mut self, slope: f64, intercept: f64, keys: &str) {
        if slope == 1.0 && intercept == 0.0 {
            return;
        }
        match &mut self.values {
            Values::Real(array) => array.mapv_inplace(|value| value * slope + intercept),
            Values::Complex(array) => array.mapv_inplace(|value| value * slope + intercept),
        }
        self.coding.span = self.coding.span.map(|span| {
            let [first, last] = [span.lowest, span.highest].map(|end| end * slope + intercept);
            Span { lowest: first.min(last), highest: first.max(last) }
        });
        let sign = if intercept < 0.0 { '−' } else { '+' };
        self.coding.notes.push(format!("read as {slope} × stored {sign} {}, by its {keys}", intercept.abs()));
    }

    /// Scales an integer picture so that black is 0 and white is 1, and gives the span that it had.
    pub(super) fn scale_shades(&mut self) -> Option<Span> {
        let Self { values, coding } = self;
        let (Values::Real(array), Some(span), true) = (values, coding.span, coding.is_picture) else {
            if coding.is_lowest_white {
                coding.notes.push("read as stored, though viewers show its low values as white".into());
            }
            return None;
        };
        let Span { lowest, highest } = span;
        if coding.is_lowest_white {
            array.mapv_inplace(|value| (highest - value) / span.width());
            coding.notes.push(format!(
                "inverted, as it is min-is-white: stored {lowest} is read as 1, and {highest} as 0"
            ));
        } else {
            array.mapv_inplace(|value| (value - lowest) / span.width());
            if span.width() != 1.0 {
                coding.notes.push(format!("scaled: stored {lowest} is read as 0, and {highest} as 1"));
            }
        }
        coding.span = Some(Span::unsigned(1));
        Some(span)
    }
}
