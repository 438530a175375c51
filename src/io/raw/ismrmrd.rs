//! An ISMRMRD file: which of its readouts make one image, its noise scan, and its trajectory.

use std::collections::BTreeSet;

use hdf5::{Dataset, File};
use ndarray::{Array2, ArrayD, Axis, concatenate};
use num_complex::Complex64;

use super::acquisitions::{self, Counters, Head, Readout};
use super::header::Header;
use super::{RawScan, cartesian};
use crate::io::fault::{Parsed, quoted, refuse};

type Counter = fn(&Counters) -> u16;

/// The counters whose values stand for different images.
const SERIES: [(&str, Counter); 4] = [
    ("repetition", |counters| counters.repetition),
    ("contrast", |counters| counters.contrast),
    ("phase", |counters| counters.phase),
    ("set", |counters| counters.set),
];

pub(super) struct Ismrmrd {
    records: Dataset,
    header: Header,
    heads: Vec<Head>,
    /// The numbers of the readouts of the chosen series, in all slices.
    chosen: Vec<usize>,
    notes: Vec<String>,
}

impl Ismrmrd {
    /// A `name` is that of the group or its records, or a choice such as `repetition=1,contrast=2`.
    pub(super) fn open(file: &File, name: Option<&str>) -> Parsed<Option<Self>> {
        let choice = name.filter(|name| name.contains('='));
        let groups = match name.filter(|_| choice.is_none()) {
            Some(name) => Vec::from_iter(file.group(name.strip_suffix("/data").unwrap_or(name)).ok()),
            None => file.group("dataset").into_iter().chain(file.groups().unwrap_or_default()).collect(),
        };
        let Some(group) =
            groups.into_iter().find(|group| group.link_exists("xml") && group.link_exists("data"))
        else {
            return Ok(None);
        };
        let records = group.dataset("data")?;
        let header = Header::read(&group.dataset("xml")?)?;
        let heads = acquisitions::heads(&records)?;
        let mut chosen: Vec<usize> =
            (0..heads.len()).filter(|&number| heads[number].is_of_the_image()).collect();
        let mut notes = Vec::new();
        let all = chosen.len();
        chosen.retain(|&number| heads[number].encoding_space_ref == 0);
        if chosen.len() < all {
            notes.push(format!("{} readouts of further encodings are left out", all - chosen.len()));
        }
        let mut opened = Self { records, header, heads, chosen, notes };
        opened.choose_series(choice)?;
        Ok(Some(opened))
    }

    fn choose_series(&mut self, choice: Option<&str>) -> Parsed<()> {
        let mut wanted = [None; SERIES.len()];
        for term in choice.into_iter().flat_map(|choice| choice.split(',')) {
            let (name, value) = term.split_once('=').unwrap_or_default();
            let place = SERIES.iter().position(|series| series.0 == name.trim());
            let Some((place, value)) = place.zip(value.trim().parse::<u16>().ok()) else {
                refuse!(
                    "{} picks no series; write FILE:repetition=1, or contrast, phase or set (model.slices picks slices)",
                    quoted(term)
                );
            };
            wanted[place] = Some(value);
        }
        for ((name, counter), wanted) in SERIES.into_iter().zip(wanted) {
            let imaging =
                self.chosen.iter().map(|&number| &self.heads[number]).filter(|head| !head.only_calibrates());
            let values: BTreeSet<u16> = imaging.map(|head| counter(&head.idx)).collect();
            let Some((&first, &last)) = values.first().zip(values.last()) else {
                refuse!(
                    "it holds no readouts of an image, only noise or calibration; name the scan's own file"
                );
            };
            let value = wanted.unwrap_or(first);
            if !values.contains(&value) {
                refuse!("it has no {name} {value}; pick one from {first} to {last}");
            }
            if first < last && wanted.is_none() {
                self.notes.push(format!(
                    "only {name} {first} is read; for another, write up to FILE:{name}={last}"
                ));
            }
            let is_shared = |head: &Head| head.only_calibrates() && self.header.calibrates_apart;
            self.chosen.retain(|&number| {
                counter(&self.heads[number].idx) == value || is_shared(&self.heads[number])
            });
        }
        Ok(())
    }

    pub(super) fn slices(&self) -> usize {
        self.chosen.iter().map(|&number| usize::from(self.heads[number].idx.slice) + 1).max().unwrap_or(1)
    }

    /// All must have as many coils as the first.
    fn readouts(&self, numbers: &[usize]) -> impl Iterator<Item = Parsed<(&Head, Readout)>> {
        let coils = numbers.first().map(|&number| self.heads[number].active_channels);
        numbers.iter().map(move |&number| {
            let head = &self.heads[number];
            if Some(head.active_channels) != coils {
                refuse!(
                    "readout {number} has {} coils, unlike the first; convert the scan again",
                    head.active_channels
                );
            }
            Ok((head, acquisitions::readout(&self.records, number, head)?))
        })
    }

    pub(super) fn read(&self, slice: usize) -> Parsed<RawScan> {
        let in_slice =
            self.chosen.iter().copied().filter(|&number| usize::from(self.heads[number].idx.slice) == slice);
        let (apart, numbers): (Vec<usize>, Vec<usize>) = in_slice
            .partition(|&number| self.header.calibrates_apart && self.heads[number].only_calibrates());
        let Some(first) = numbers.first().map(|&number| &self.heads[number]) else {
            refuse!("it holds no readouts of slice {slice}; leave that out of model.slices");
        };
        let coils = usize::from(first.active_channels);
        let mut scan = match self.header.trajectory.as_str() {
            "cartesian" => {
                let apart = apart
                    .first()
                    .filter(|&&number| self.heads[number].active_channels == first.active_channels)
                    .map(|_| self.readouts(&apart));
                cartesian::assemble(&self.header, coils, self.readouts(&numbers), apart)?
            }
            "epi" => refuse!(
                "it is an EPI scan, whose ramps and ghosts are not corrected here; save corrected k-space as an array"
            ),
            _ => self.along_trajectory(&numbers)?,
        };
        scan.noise = self.noise(first)?;
        scan.notes.extend(self.notes.iter().cloned());
        Ok(scan)
    }

    /// The variance of noise goes as the bandwidth, which is one over the dwell time.
    fn noise(&self, imaging: &Head) -> Parsed<Option<Array2<Complex64>>> {
        let is_usable = |head: &Head| head.is_noise() && head.active_channels == imaging.active_channels;
        let numbers: Vec<usize> =
            (0..self.heads.len()).filter(|&number| is_usable(&self.heads[number])).collect();
        let scaled = |(head, readout): (&Head, Readout)| {
            let ratio = f64::from(head.sample_time_us / imaging.sample_time_us);
            let ratio = if ratio.is_normal() && ratio > 0.0 { ratio } else { 1.0 };
            readout.samples * (ratio / self.header.noise_bandwidth).sqrt()
        };
        let lines: Vec<_> = self.readouts(&numbers).map(|read| read.map(scaled)).collect::<Parsed<_>>()?;
        let all = concatenate(Axis(1), &lines.iter().map(|line| line.view()).collect::<Vec<_>>()).ok();
        Ok(all.filter(|noise| noise.iter().any(|value| value.norm_sqr() > 0.0)))
    }

    /// The format leaves the units open. In use are cycles a pixel, radians a pixel, and cycles per field of view.
    fn along_trajectory(&self, numbers: &[usize]) -> Parsed<RawScan> {
        let rank = self.header.rank();
        let extents = self.header.wanted.sides[3 - rank..].to_vec();
        let readouts: Vec<(&Head, Readout)> = self.readouts(numbers).collect::<Parsed<_>>()?;
        if readouts.iter().any(|(_, readout)| readout.trajectory.ncols() < 2) {
            let kind = quoted(&self.header.trajectory);
            refuse!(
                "its trajectory is {kind}, but is not stored with the readouts; convert the scan again with it"
            );
        }
        let is_stacked = rank == 3 && readouts.iter().any(|(head, _)| head.idx.kspace_encode_step_2 > 0);
        let stored = if is_stacked { 2 } else { rank };
        let components = readouts
            .iter()
            .flat_map(|(_, readout)| readout.trajectory.columns().into_iter().take(stored).flatten());
        let (cycle, units) = match components.fold(0.0, |largest: f64, value| largest.max(value.abs())) {
            ..0.6 => (Some(1.0), "cycles a pixel"),
            0.6..1.2 => (Some(2.0), "half cycles a pixel"),
            1.2..3.6 => (Some(std::f64::consts::TAU), "radians a pixel"),
            _ => (None, "cycles per field of view"),
        };
        let centre_plane = self.header.centres[0].unwrap_or(self.header.encoded.sides[0] / 2) as f64;
        let [grid_depth, shown_depth] = self.header.sides(0);
        let mut positions = Vec::new();
        for (head, Readout { trajectory, .. }) in &readouts {
            for sample in trajectory.rows() {
                positions.extend(is_stacked.then(|| f64::from(head.idx.kspace_encode_step_2) - centre_plane));
                let scaled = |axis: usize| {
                    sample.get(axis).unwrap_or(&0.0)
                        * cycle.map_or(1.0, |cycle| extents[rank - 1 - axis] as f64 / cycle)
                };
                positions.extend((0..stored).rev().map(scaled));
            }
        }
        let samples: Vec<_> = readouts.iter().map(|(_, readout)| readout.samples.view()).collect();
        let kspace = concatenate(Axis(1), &samples).expect("the coils were counted");
        let is_even = samples.iter().all(|readout| readout.ncols() == samples[0].ncols());
        let points = if is_even { vec![samples.len(), samples[0].ncols()] } else { vec![1, kspace.ncols()] };
        let positions =
            ArrayD::from_shape_vec([&points[..], &[rank]].concat(), positions).expect("one a sample");
        let [whole, shown] = [grid_depth, shown_depth]
            .map(|depth| if is_stacked { [&[depth], &extents[1..]].concat() } else { extents.clone() });
        Ok(RawScan {
            kspace: ArrayD::from_shape_vec(
                [&[kspace.nrows()], &points[..]].concat(),
                kspace.iter().copied().collect(),
            )
            .expect("as many"),
            spacing: self.header.spacing(&shown),
            shown: Some(shown),
            trajectory: Some((positions, whole)),
            notes: vec![format!("its trajectory is taken to be in {units}")],
            ..RawScan::default()
        })
    }
}
