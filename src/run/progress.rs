//! How far a run has come.

use std::fmt;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Phase {
    /// Of the "auto" values. It ends once they settle.
    Estimation,
    Flow,
    Refinement,
}

#[derive(Clone, Copy)]
pub(crate) struct Progress {
    pub phase: Phase,
    pub done: usize,
    pub total: usize,
    /// Whether the phase may end before its total.
    pub may_end_sooner: bool,
}

impl Progress {
    pub(crate) fn unit(&self) -> &'static str {
        match self.phase {
            Phase::Estimation => "estimation round",
            Phase::Flow => "iteration",
            Phase::Refinement => "sweep",
        }
    }
}

impl fmt::Display for Progress {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bound = if self.may_end_sooner && self.done < self.total { "at most " } else { "" };
        write!(formatter, "{} {} of {bound}{}", self.unit(), self.done, self.total)
    }
}
