//! Links the system's OpenBLAS, which supplies LAPACK to ndarray-linalg.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-link-lib=openblas");
}
