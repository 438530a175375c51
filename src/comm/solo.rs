//! One process, as the one-rank case.

use super::{Meanwhile, Parts, Transport};

pub(super) struct Solo;

impl Transport for Solo {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn all_gather(&self, send: &[f64], receive: &mut [f64], _: &[usize], meanwhile: Meanwhile) {
        receive.copy_from_slice(send);
        meanwhile(&mut || {});
    }

    fn all_to_all(&self, send: Parts<&[f64]>, receive: Parts<&mut [f64]>, meanwhile: Meanwhile) {
        self.all_gather(send.0, receive.0, receive.1, meanwhile);
    }

    fn sum(&self, _: &mut [f64]) {}

    fn broadcast(&self, _: usize, _: &mut [u8]) {}

    fn gather_on_node(&self, value: &[u8]) -> Vec<Vec<u8>> {
        vec![value.to_vec()]
    }

    fn split(&self, _: usize) -> Box<dyn Transport> {
        Box::new(Self)
    }

    fn abort(&self) -> fn() -> ! {
        || std::process::exit(1)
    }
}
