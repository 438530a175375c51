//! How many threads a rank should run, and warnings about how it was launched.

use crate::comm::Comm;

/// Whether each CPU is among those a process may use.
type Mask = Vec<u8>;

fn variable(name: &str) -> Option<usize> {
    std::env::var(name).ok()?.parse().ok().filter(|&count| count > 0)
}

fn cpus(mask: &[u8]) -> usize {
    mask.iter().filter(|&&is_set| is_set != 0).count()
}

#[cfg(target_os = "linux")]
fn mask_of(process: Option<u32>) -> Option<Mask> {
    use rustix::thread::{CpuSet, Pid, sched_getaffinity};
    let set = sched_getaffinity(process.and_then(|id| Pid::from_raw(id as i32))).ok()?;
    Some((0..CpuSet::MAX_CPU).map(|cpu| u8::from(set.is_set(cpu))).collect())
}

#[cfg(not(target_os = "linux"))]
fn mask_of(_: Option<u32>) -> Option<Mask> {
    None
}

/// Each CPU is split among the node's ranks that may use it. `allowed` is below the mask's count if a control
/// group's quota binds, and all the node's ranks share that.
fn fair_share(own: &[u8], node: &[Mask], allowed: usize) -> usize {
    let sharers = |cpu: usize| node.iter().filter(|mask| mask[cpu] != 0).count() as f64;
    let share: f64 = (0..own.len()).filter(|&cpu| own[cpu] != 0).map(|cpu| sharers(cpu).recip()).sum();
    let quota = if allowed < cpus(own) { allowed / node.len() } else { usize::MAX };
    ((share + 1e-6) as usize).min(quota).max(1)
}

/// The threads that this rank should run.
pub(crate) fn count(comm: &Comm, requested: Option<usize>) -> usize {
    let allowed = std::thread::available_parallelism().map_or(1, usize::from);
    let own = mask_of(None).unwrap_or_else(|| vec![1; allowed]);
    let node = comm.gather_on_node(&own);
    let requested = requested.or(variable("RAYON_NUM_THREADS"));
    let share = fair_share(&own, &node, allowed).min(variable("SLURM_CPUS_PER_TASK").unwrap_or(usize::MAX));
    let used = (0..own.len()).filter(|&cpu| node.iter().any(|mask| mask[cpu] != 0)).count();
    let offered = mask_of(Some(std::os::unix::process::parent_id())).map_or(0, |launcher| cpus(&launcher));
    let offered = offered.min(variable("SLURM_CPUS_ON_NODE").unwrap_or(usize::MAX));
    if launched_ranks().is_some() && used < offered {
        tracing::warn!(
            "binding leaves {} of this node's {offered} CPUs idle; start more ranks, or add `--bind-to none` or `--map-by slot:PE=k` to mpirun (`--cpus-per-task` to srun)",
            offered - used
        );
    }
    if let Some(launched) = launched_ranks().filter(|&launched| launched > 1 && comm.size() == 1) {
        tracing::warn!(
            "the launcher started {launched} processes, but each is a separate one-rank job; use brwp-dist with the mpirun of the MPI that it was built with, or `srun --mpi=pmix`"
        );
    }
    requested.unwrap_or(share)
}

/// What Open MPI's, MPICH's or Slurm's launcher says that it started.
fn launched_ranks() -> Option<usize> {
    ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"].into_iter().find_map(variable)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_split_the_cpus_that_they_share() {
        let all = vec![1; 12];
        let low = [vec![1; 6], vec![0; 6]].concat();
        let high = [vec![0; 6], vec![1; 6]].concat();
        assert_eq!(fair_share(&all, &vec![all.clone(); 3], 12), 4);
        assert_eq!(fair_share(&all, &vec![all.clone(); 16], 12), 1);
        assert_eq!(fair_share(&low, &[low.clone(), low.clone(), high], 6), 3);
        assert_eq!(fair_share(&all, &vec![all.clone(); 2], 4), 2);
    }
}
