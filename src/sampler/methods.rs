//! The methods of the flow, by name.

use super::brwp::Brwp;
use super::myula::Myula;
use super::plain_brwp::PlainBrwp;
use super::prgo::Prgo;
use super::primal_dual::PrimalDual;
use super::svgd::Svgd;
use super::{Flow, FlowOptions, Target};
use crate::kernel::Kernel;

/// Makes a flow, or says why the method cannot serve the target.
type Constructor = fn(&Target, FlowOptions) -> Result<Box<dyn Flow>, String>;

#[derive(Clone, Copy)]
pub(crate) struct Method {
    pub name: &'static str,
    /// Whether the job chooses its kernel.
    pub has_kernel: bool,
    pub make: Constructor,
}

pub(crate) const METHODS: [Method; 5] = [
    Method { name: "brwp", has_kernel: true, make: splitting },
    Method { name: "brwp-plain", has_kernel: false, make: |_, _| Ok(Box::new(PlainBrwp)) },
    Method { name: "myula", has_kernel: false, make: |_, _| Ok(Box::new(Myula)) },
    Method { name: "prgo", has_kernel: false, make: |target, _| Ok(Box::new(Prgo::new(target)?)) },
    Method { name: "svgd", has_kernel: false, make: |_, _| Ok(Box::new(Svgd)) },
];

/// The paper's Algorithm 2 under total variation, and otherwise its Algorithm 1.
fn splitting(target: &Target, options: FlowOptions) -> Result<Box<dyn Flow>, String> {
    let is_bounded_field = target.prior.graph().is_some() && target.prior.bounds().is_some();
    if is_bounded_field && matches!(options.kernel, Kernel::Gaussian(_)) {
        return Err("cannot serve a prior with bounds; set sampler.kernel = \"separable\"".into());
    }
    match target.prior.l1_of_differences() {
        Some(prior) => Ok(Box::new(PrimalDual::new(target, prior, options))),
        None => Ok(Box::new(Brwp::new(target, options.kernel)?)),
    }
}
