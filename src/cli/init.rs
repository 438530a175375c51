//! `brwp init`.

use super::arguments::InitArguments;
use crate::error::Result;
use crate::init::{Brief, Proposal, files};
use crate::io::array::Holdings;

pub(super) fn job(InitArguments { kind, data, target, set }: &InitArguments) -> Result<String> {
    let given = set.iter().map(|text| files::assignment(text)).collect::<Result<_>>()?;
    let brief = Brief {
        kind: *kind,
        data: data.as_deref(),
        target: target.as_deref(),
        given,
        holdings: Holdings::new(),
    };
    Ok(Proposal::new(brief)?.draft.to_string())
}
