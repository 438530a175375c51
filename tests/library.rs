//! The public API, as another crate sees it.

use brwp::{Potential, Run, World};

/// A Gaussian whose two coordinates have mean (1, −2), sds (1, 10) and correlation 0.95.
struct Ridge;

impl Potential for Ridge {
    fn dimension(&self) -> usize {
        2
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let a = x[0] - 1.0;
        let b = (x[1] + 2.0) / 10.0;
        let precision = 1.0 / (1.0 - 0.95 * 0.95);
        gradient.copy_from_slice(&[precision * (a - 0.95 * b), precision * (b - 0.95 * a) / 10.0]);
        precision * (a * a - 1.9 * a * b + b * b) / 2.0
    }
}

#[test]
fn refinement_finds_a_known_law_at_another_temperature() {
    let settings = "prior.lambda = 0\nsampler.beta = 4\nrefine.sweeps = 300";
    let posterior = Run::new(Ridge, settings).sample(&World::single()).unwrap();
    assert_eq!(posterior.warnings(), [""; 0]);
    for (coordinate, (mean, sd)) in [(1.0, 0.5), (-2.0, 5.0)].into_iter().enumerate() {
        assert!((posterior.mean()[coordinate] - mean).abs() < 0.05 * sd);
        assert!((posterior.sd()[coordinate] / sd - 1.0).abs() < 0.04);
        assert!((posterior.quantile(0.95).unwrap()[coordinate] - mean - 1.645 * sd).abs() < 0.1 * sd);
    }
}

#[test]
fn a_run_extends_to_the_bits_of_an_unbroken_one_and_is_not_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let world = World::single();
    let run =
        |iterations: usize| Run::new(Ridge, &format!("prior.lambda = 1\nsampler.iterations = {iterations}"));
    let saved = |iterations| run(iterations).out(folder.path().join("ridge.h5"));
    saved(10).sample(&world).unwrap();
    assert_eq!(saved(30).sample(&world).unwrap_err().exit_status(), 2);
    let unbroken = run(30).sample(&world).unwrap();
    for _ in ["extended", "found finished"] {
        let resumed = saved(30).resume(true).sample(&world).unwrap();
        assert_eq!((resumed.mean(), resumed.quantile(0.25)), (unbroken.mean(), unbroken.quantile(0.25)));
    }
}

#[test]
fn draws_come_back_with_no_file_and_the_same_from_one() {
    let folder = tempfile::tempdir().unwrap();
    let run = || Run::new(Ridge, "prior.lambda = 0\nrefine.sweeps = 200");
    let posterior = run().sample(&World::single()).unwrap();
    let draws: Vec<&[f64]> = posterior.draws().collect();
    assert_eq!(draws.len(), 100 * 100);
    let covariance = draws.iter().map(|x| (x[0] - 1.0) * (x[1] + 2.0)).sum::<f64>() / draws.len() as f64;
    assert!((covariance / 9.5 - 1.0).abs() < 0.08, "{covariance}");
    for _ in ["written", "read back"] {
        let saved = run().out(folder.path().join("ridge.h5")).resume(true).sample(&World::single()).unwrap();
        assert!(saved.draws().eq(posterior.draws()));
    }
}

#[test]
fn runs_from_any_thread_agree_and_leave_the_global_pool_to_the_host() {
    let mean = || Run::new(Ridge, "prior.lambda = 1").sample(&World::single()).unwrap().mean().to_vec();
    let expected = mean();
    let threads = [mean; 3].map(std::thread::spawn);
    threads.into_iter().for_each(|thread| assert_eq!(thread.join().unwrap(), expected));
    rayon::ThreadPoolBuilder::new().num_threads(3).build_global().expect("no run has built it");
    assert_eq!(rayon::join(mean, mean), (expected.clone(), expected));
}

#[test]
fn a_misspelt_setting_is_named() {
    let error = Run::new(Ridge, "prior.lamda = 1").sample(&World::single()).unwrap_err();
    assert!(error.to_string().contains("did you mean prior.lambda?"), "{error}");
}

#[cfg(feature = "mpi")]
#[test]
fn a_panic_on_one_rank_ends_them_all_with_one_message() {
    struct Fragile(usize);

    impl Potential for Fragile {
        fn dimension(&self) -> usize {
            2
        }

        fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
            assert!(self.0 != 1 || x[1] > -3.0, "the potential broke");
            Ridge.value_and_gradient(x, gradient)
        }
    }

    if std::env::var_os("BRWP_TEST_RANK").is_some() {
        let world = World::mpi().unwrap();
        Run::new(Fragile(world.rank()), "prior.lambda = 0\nrefine.sweeps = 200").sample(&world).unwrap();
        return;
    }
    let output = std::process::Command::new("timeout")
        .args(["60", "mpirun", "--allow-run-as-root", "--oversubscribe", "-n", "3"])
        .arg(std::env::current_exe().unwrap())
        .args(["--nocapture", "a_panic_on_one_rank"])
        .envs([
            ("BRWP_TEST_RANK", "1"),
            ("RAYON_NUM_THREADS", "1"),
            ("OMPI_MCA_btl", "self,vader"),
            ("OMPI_MCA_pml", "ob1"),
            ("OMPI_MCA_oob_tcp_if_include", "lo"),
        ])
        .output()
        .unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert_eq!(
        (output.status.code(), stderr.matches("the potential broke").count()),
        (Some(1), 1),
        "{stderr}"
    );
}
