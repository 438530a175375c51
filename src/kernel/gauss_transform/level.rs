//! The choice of SIMD instruction set, made at run time.

use std::sync::LazyLock;

use pulp::Arch;

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub(super) struct Level(pub Arch);

impl Default for Level {
    /// The widest level, capped by the environment variable `BRWP_SIMD`.
    fn default() -> Self {
        static CHOSEN: LazyLock<Level> =
            LazyLock::new(|| Level::capped(&std::env::var("BRWP_SIMD").unwrap_or_default()));
        *CHOSEN
    }
}

impl Level {
    /// This processor's levels by name, narrowest first.
    pub fn available() -> impl Iterator<Item = (&'static str, Self)> {
        [
            ("scalar", Some(Arch::Scalar)),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            ("avx2", pulp::x86::V3::try_new().map(Arch::V3)),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            ("avx512", pulp::x86::V4::try_new().map(Arch::V4)),
            #[cfg(target_arch = "aarch64")]
            ("neon", pulp::aarch64::Neon::try_new().map(Arch::Neon)),
        ]
        .into_iter()
        .filter_map(|(name, arch)| Some((name, Self(arch?))))
    }

    /// The level called `cap` if this processor has it, and otherwise its widest.
    fn capped(cap: &str) -> Self {
        let named = Self::available().find(|(name, _)| name.eq_ignore_ascii_case(cap));
        named.map_or_else(|| Self(Arch::new()), |(_, level)| level)
    }
}

#[cfg(test)]
mod tests {
    use std::mem::discriminant;

    use super::*;

    #[test]
    fn a_cap_selects_its_level_and_no_cap_the_widest() {
        for (name, level) in Level::available() {
            assert_eq!(discriminant(&Level::capped(name).0), discriminant(&level.0), "{name}");
        }
        let (_, widest) = Level::available().last().unwrap();
        assert_eq!(discriminant(&Level::capped("").0), discriminant(&widest.0));
    }
}
