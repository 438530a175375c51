//! What a job needs of memory and disk, and what the machine has.

use std::fs;
use std::path::{Path, PathBuf};

use crate::comm::Comm;
use crate::error::{Error, Result};
use crate::io::durable::{folder_of, free_space};
use crate::job::Job;
use crate::sampler::exact::Refiner;

const MIB: f64 = 1024.0 * 1024.0;
/// The program, its libraries, and the buffers for messages and files.
const OVERHEAD: f64 = 50.0 * MIB;
/// The part of that which is not yet mapped when a job is admitted.
const BUFFERS: f64 = 24.0 * MIB;

/// Values for each unknown of a large chain while it is swept, which the summaries reuse at the end.
const LARGE_SWEEP: f64 = 17.0;

/// In bytes.
pub(crate) struct Needs {
    pub shard: f64,
    /// On the busiest rank.
    pub memory: f64,
    pub result: f64,
    pub checkpoint: f64,
}

impl Needs {
    pub(crate) fn of(Job { problem, plan, .. }: &Job, ranks: usize, threads: usize) -> Self {
        let dimension = problem.target.dimension();
        let n = plan.particles as f64;
        let own = plan.particles.div_ceil(ranks) as f64;
        let d = dimension as f64;
        let pool = plan.refinement.as_ref().map(|refinement| &refinement.pool);
        let (pooled, histogram) =
            pool.map_or((0.0, 0.0), |pool| pool.footprint(problem.derived().len(), plan.stops_by_itself()));
        let for_each_particle = (plan.flow.copies() as f64 * d).max(d + pooled);
        // Summaries and work buffers go by the dimension; a tile of whole columns and the potentials by the count.
        let residuals = problem.image().map_or(0, |data| data.layout.footprint());
        let work = match Refiner::chains_at_once(dimension, threads).filter(|_| pool.is_some()) {
            Some(together) => LARGE_SWEEP * own.min(together as f64) * d,
            None => residuals as f64 + (16 + 4 * threads) as f64 * d,
        };
        let shared = problem.size as f64 + histogram + work + 24.0 * n;
        Self {
            shard: 8.0 * own * d,
            memory: 8.0 * (own * for_each_particle + shared) + OVERHEAD,
            result: 8.0 * (n * pool.map_or(1, |pool| pool.draws) as f64 * (d + 1.0) + 12.0 * d) + 0.1 * MIB,
            checkpoint: 8.0 * (n * (d + pooled.max(plan.flow.carried() as f64 * d)) + histogram) + 0.1 * MIB,
        }
    }

    /// Refuses a job whose `ranks_here` ranks on this node cannot fit.
    pub(crate) fn check_memory(&self, ranks_here: usize) -> Result<()> {
        let needed = self.memory * ranks_here as f64;
        if let Some(available) = available_memory().filter(|&available| available < needed) {
            return Err(Error::input(format!(
                "the job needs {} of memory a rank, {} on this node, but only {} is available; lower sampler.particles or refine.draws, or spread it over more nodes",
                in_words(self.memory),
                in_words(needed),
                in_words(available)
            )));
        }
        // Libraries and the threads' stacks count against this limit, touched or not.
        let mapped =
            number_in(Path::new("/proc/self/status"), "VmSize:").map_or(OVERHEAD, |kib| kib * 1024.0);
        let needed = mapped + self.memory - OVERHEAD + BUFFERS;
        match address_space_limit().filter(|&limit| limit < needed) {
            None => Ok(()),
            Some(limit) => Err(Error::input(format!(
                "the job needs {} of address space a rank, but ulimit -v allows {}; raise that, or lower --threads, sampler.particles or refine.draws",
                in_words(needed),
                in_words(limit)
            ))),
        }
    }

    pub(crate) fn check_disk(&self, out: &Path, with_checkpoint: bool) -> Result<()> {
        let needed = self.result + if with_checkpoint { self.checkpoint } else { 0.0 };
        match free_space(out).filter(|&free| free < needed) {
            None => Ok(()),
            Some(free) => Err(Error::in_file(
                folder_of(out),
                format!(
                    "the job needs {} of disk, but only {} is free; make room, choose another disk with --out, or lower sampler.particles",
                    in_words(needed),
                    in_words(free)
                ),
            )),
        }
    }
}

pub(super) fn admit(comm: &Comm, job: &Job, out: Option<&Path>, is_resuming: bool) -> Result<()> {
    let needs = Needs::of(job, comm.size(), rayon::current_num_threads());
    comm.agree(needs.check_memory(comm.gather_on_node(&[0]).len()))?;
    // A resumed run has its checkpoint already, and can finish without another.
    let with_checkpoint = job.plan.checkpoint.at_end && !is_resuming;
    comm.on_root(|| out.map_or(Ok(()), |out| needs.check_disk(out, with_checkpoint)))
}

pub(crate) fn in_words(bytes: f64) -> String {
    let power = ((bytes.max(1.0).log2() / 10.0) as usize).min(5);
    format!("{:.1} {}", bytes / 1024_f64.powi(power as i32), ["B", "KiB", "MiB", "GiB", "TiB", "PiB"][power])
}

fn number_in(path: &Path, label: &str) -> Option<f64> {
    fs::read_to_string(path)
        .ok()?
        .lines()
        .find_map(|line| line.strip_prefix(label))?
        .split_whitespace()
        .next()?
        .parse()
        .ok()
}

/// The least of the system's free memory, the control groups' limits and Slurm's grant.
fn available_memory() -> Option<f64> {
    let system = number_in(Path::new("/proc/meminfo"), "MemAvailable:").map(|kib| kib * 1024.0);
    let mut limits = Vec::new();
    for line in fs::read_to_string("/proc/self/cgroup").unwrap_or_default().lines() {
        let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        let folders =
            Path::new(group).ancestors().map(|group| PathBuf::from(format!("{root}{}", group.display())));
        limits.extend(folders.filter_map(|folder| number_in(&folder.join(file), "")));
    }
    let slurm = |name: &str| std::env::var(name).ok()?.parse::<f64>().ok().filter(|&number| number > 0.0);
    let granted = slurm("SLURM_MEM_PER_NODE")
        .or_else(|| Some(slurm("SLURM_MEM_PER_CPU")? * slurm("SLURM_CPUS_ON_NODE")?));
    limits.into_iter().chain(system).chain(granted.map(|mib| mib * MIB)).reduce(f64::min)
}

fn address_space_limit() -> Option<f64> {
    number_in(Path::new("/proc/self/limits"), "Max address space")
}

/// glibc reserves 64 MiB of address space for each thread's heap. Under a limit on that, they all share one. This is a
/// setting of the whole process, so only the programs make it.
pub(crate) fn spare_address_space() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if address_space_limit().is_some() {
        // SAFETY: it takes two integers, and only changes how later allocations are served.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
}
