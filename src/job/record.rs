//! What a job turned out to be: its settings with every default filled in, and the files that it read.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use super::design::Encoding;
use crate::error::{Error, Result};
use crate::fit::Misfit;
use crate::io::array::{Geometry, Source};
use crate::problem::Decisions;

/// Keys that may change between a run and its resumption.
const FREE_KEYS: [&str; 5] =
    ["sampler.iterations", "sampler.max_iterations", "sampler.exchange", "refine.", "checkpoint."];

pub(crate) struct Record {
    /// What paths are relative to.
    pub folder: PathBuf,
    pub settings: Table,
    /// By dotted key.
    pub(super) inputs: BTreeMap<String, Source>,
    /// How a table became numbers.
    pub encoding: Option<Encoding>,
    pub warnings: Vec<String>,
    pub notes: Vec<String>,
    /// Each is among the warnings too.
    pub misfits: Vec<Misfit>,
    /// The slice that was read; and if that stands for a stack, all of its slices.
    pub slice: usize,
    pub stack: Option<Vec<usize>>,
    pub geometry: Option<Geometry>,
}

/// All that decides the particles' path. Files count by their content, so a folder may move.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Identity {
    settings: BTreeMap<String, String>,
    pub digests: BTreeMap<String, String>,
}

impl Record {
    pub(super) fn new(folder: PathBuf) -> Self {
        Self {
            folder,
            settings: Table::new(),
            inputs: BTreeMap::new(),
            encoding: None,
            warnings: Vec::new(),
            notes: Vec::new(),
            misfits: Vec::new(),
            slice: 0,
            stack: None,
            geometry: None,
        }
    }

    /// The settings of one section. The empty name is the top level.
    pub(super) fn section(&mut self, name: &str) -> &mut Table {
        if name.is_empty() {
            return &mut self.settings;
        }
        self.settings.entry(name).or_insert(Table::new().into()).as_table_mut().expect("a section")
    }

    pub(super) fn adopt(&mut self, Decisions { settings, warnings, notes, misfits }: Decisions) {
        for (path, value) in settings {
            let (name, key) = path.split_once('.').expect("a dotted key");
            match value {
                Some(value) => {
                    self.section(name).insert(key.into(), Value::try_from(value).expect("a plain value"))
                }
                None => self.section(name).remove(key),
            };
        }
        warnings.into_iter().for_each(|warning| self.warn(warning));
        notes.into_iter().for_each(|note| self.note(note));
        misfits.into_iter().for_each(|misfit| self.doubt(misfit));
    }

    pub(super) fn doubt(&mut self, misfit: Misfit) {
        self.warn(misfit.warning());
        self.misfits.push(misfit);
    }

    /// Shows a note now, and keeps it for the result file.
    pub(super) fn note(&mut self, note: String) {
        tracing::info!("{note}");
        self.notes.push(note);
    }

    /// Shows a warning now, and keeps it for the result file.
    pub(crate) fn warn(&mut self, warning: String) {
        tracing::warn!("{warning}");
        self.warnings.push(warning);
    }

    /// Whether this is one of its input files, under any name.
    pub(crate) fn reads(&self, path: &Path) -> bool {
        let mut inputs = self.inputs.values().flat_map(Source::files);
        path.canonicalize()
            .is_ok_and(|path| inputs.any(|input| input.canonicalize().is_ok_and(|input| input == path)))
    }

    /// Reads every input once more, for its digest.
    pub(crate) fn identity(&self) -> Result<Identity> {
        let mut identity = Identity { settings: BTreeMap::new(), digests: BTreeMap::new() };
        for (name, value) in &self.settings {
            match value {
                Value::Table(keys) => identity
                    .settings
                    .extend(keys.iter().map(|(key, value)| (format!("{name}.{key}"), value.to_string()))),
                value => drop(identity.settings.insert(name.clone(), value.to_string())),
            }
        }
        identity.settings.retain(|key, _| {
            !self.inputs.contains_key(key) && !FREE_KEYS.iter().any(|free| key.starts_with(free))
        });
        for (key, source) in &self.inputs {
            let mut digest = blake3::Hasher::new();
            source.held.iter().for_each(|held| held.digest(&mut digest));
            for path in source.files() {
                let read = File::open(&path).and_then(|file| digest.update_reader(file).map(drop));
                read.map_err(|error| {
                    Error::in_file(&path, format!("cannot be read ({error}); check {key}"))
                })?;
            }
            let member = source.name.as_ref().map_or(String::new(), |name| format!(":{name}"));
            identity.digests.insert(key.clone(), format!("blake3:{}{member}", digest.finalize()));
        }
        Ok(identity)
    }
}

impl Identity {
    /// What has changed since `earlier`, in words.
    pub(crate) fn changes_since(&self, earlier: &Self) -> Vec<String> {
        let keys = [self, earlier]
            .into_iter()
            .flat_map(|identity| identity.settings.keys().chain(identity.digests.keys()));
        let change = |key: &String| {
            let [then, now] = [earlier, self].map(|identity| match identity.settings.get(key) {
                Some(value) => value.as_str(),
                None if identity.digests.contains_key(key) => "a file",
                None => "unset",
            });
            if then != now {
                return Some(format!("{key} was {then} and is now {now}"));
            }
            (self.digests.get(key) != earlier.digests.get(key))
                .then(|| format!("the data in the file that {key} names has changed"))
        };
        keys.collect::<BTreeSet<_>>().into_iter().filter_map(change).collect()
    }
}
