//! The choice of SIMD instruction set, made at run time.

use std::sync::LazyLock;

use pulp::Arch;

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub(super) struct Level(pub Arch);

impl Default for Level {
    /// The fastest level, unless the environment variable `BRWP_SIMD` names another.
    fn default() -> Self {
        static CHOSEN: LazyLock<Level> =
            LazyLock::new(|| Level::choose(&std::env::var("BRWP_SIMD").unwrap_or_default(), halves_avx512()));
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

    /// The level called `wish` if this processor has it, and otherwise the widest that pays.
    fn choose(wish: &str, halves_avx512: bool) -> Self {
        Self::available()
            .find(|(name, _)| name.eq_ignore_ascii_case(wish))
            .or_else(|| Self::available().filter(|(name, _)| !(halves_avx512 && *name == "avx512")).last())
            .map_or(Self(Arch::Scalar), |(_, level)| level)
    }
}

/// Zen 4 runs a 512-bit operation as two halves, so there the wider windows only add work.
#[cfg(target_arch = "x86_64")]
fn halves_avx512() -> bool {
    const ZEN_3_AND_4: u8 = 0x19;
    let processor = raw_cpuid::CpuId::new();
    processor.get_vendor_info().is_some_and(|vendor| vendor.as_str() == "AuthenticAMD")
        && processor.get_feature_info().is_some_and(|features| features.family_id() == ZEN_3_AND_4)
}

#[cfg(not(target_arch = "x86_64"))]
fn halves_avx512() -> bool {
    false
}

#[cfg(test)]
mod tests {
    use std::mem::discriminant;

    use super::*;

    fn chosen(wish: &str, halves_avx512: bool) -> &'static str {
        let kind = discriminant(&Level::choose(wish, halves_avx512).0);
        Level::available().find(|(_, level)| discriminant(&level.0) == kind).unwrap().0
    }

    #[test]
    fn a_named_level_is_taken_on_any_processor() {
        for (name, _) in Level::available() {
            assert_eq!([chosen(name, false), chosen(name, true)], [name; 2]);
        }
    }

    #[test]
    fn the_default_is_the_widest_level_unless_that_runs_in_halves() {
        let (widest, _) = Level::available().last().unwrap();
        assert_eq!(chosen("", false), widest);
        assert_eq!(chosen("", true), if widest == "avx512" { "avx2" } else { widest });
    }
}
