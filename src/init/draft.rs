//! A job as it will be printed: keys in their sections, each with a comment.

use std::fmt;
use std::path::{Path, PathBuf};

use toml::Value;

use crate::error::Result;
use crate::io::array::{Holdings, Source};
use crate::job::{Document, merged};

pub(super) const LABEL: &str = "the job for these data";

/// The fewest that R-hat is meant for. More would each need their warm-up, and as long a run.
pub(super) const CHAINS: i64 = 4;

const SECTIONS: [&str; 5] = ["", "model", "prior", "sampler", "refine"];

struct Line {
    /// Dotted. A comment that stands alone has its section and a dot.
    path: String,
    /// As TOML.
    value: String,
    comment: String,
}

#[derive(Default)]
pub(crate) struct Draft {
    lines: Vec<Line>,
    /// The user's own, which nothing overrides.
    given: Vec<(String, Value)>,
    holdings: Holdings,
}

fn split(path: &str) -> (&str, &str) {
    path.split_once('.').unwrap_or(("", path))
}

impl Draft {
    pub(super) fn new(given: Vec<(String, Value)>, holdings: Holdings) -> Self {
        let mut draft = Self { lines: Vec::new(), given: Vec::new(), holdings };
        for (path, value) in given {
            let value = merged(draft.given(&path).cloned(), value);
            draft.given.push((path, value));
        }
        draft
    }

    pub(crate) fn document(&self) -> Result<Document> {
        let document = Document::parse(&self.to_string(), LABEL, PathBuf::new())?;
        Ok(document.without_places().holding(self.holdings.clone()))
    }

    pub(super) fn source(&self, text: &str) -> Source {
        Source::among(&self.holdings, text, Path::new(""))
    }

    pub(super) fn given(&self, path: &str) -> Option<&Value> {
        self.given.iter().rfind(|(known, _)| known == path).map(|(_, value)| value)
    }

    pub(super) fn given_text(&self, path: &str) -> Option<&str> {
        self.given(path)?.as_str()
    }

    pub(super) fn has(&self, path: &str) -> bool {
        self.lines.iter().any(|line| line.path == path)
    }

    pub(super) fn set(&mut self, path: &str, value: impl Into<Value>, comment: &str) {
        self.set_toml(path, value.into().to_string(), comment);
    }

    pub(super) fn set_toml(&mut self, path: &str, value: String, comment: &str) {
        let line = match self.given(path) {
            Some(given) => Line { path: path.into(), value: given.to_string(), comment: String::new() },
            None => Line { path: path.into(), value, comment: comment.into() },
        };
        match self.lines.iter_mut().find(|line| line.path == path) {
            Some(old) => *old = line,
            None => self.lines.push(line),
        }
    }

    /// Sets a list that already holds the user's own entries.
    pub(super) fn extend_given(&mut self, path: &str, list: String) {
        self.given.retain(|(known, _)| known != path);
        self.set_toml(path, list, "");
    }

    pub(super) fn remove(&mut self, path: &str) {
        let is_given = self.given(path).is_some();
        self.lines.retain(|line| is_given || line.path != path);
    }

    pub(super) fn remark(&mut self, section: &str, comment: &str) {
        self.lines.push(Line { path: format!("{section}."), value: String::new(), comment: comment.into() });
    }

    /// Exact sweeps of so many chains, unless the user's keys rule them out.
    pub(super) fn sample_with(&mut self, chains: i64) {
        let is_refined = self.given("refine.sweeps").and_then(Value::as_integer) != Some(0)
            && self.given_text("prior.kind") != Some("l1-2");
        let comment = if is_refined { "chains; on a cluster, at least one for each rank" } else { "" };
        self.set("sampler.particles", if is_refined { chains } else { 100 }, comment);
        if is_refined {
            self.set(
                "sampler.iterations",
                0,
                "the particle flow; the exact sweeps get there as soon without it",
            );
            self.set("refine.sweeps", "auto", "exact sweeps, until they have converged");
        }
    }

    /// Adds those of the user's keys that are not in it yet.
    pub(super) fn add_given(&mut self) {
        self.given.clone().into_iter().for_each(|(path, value)| self.set(&path, value, ""));
    }
}

impl fmt::Display for Draft {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let quoted = |name: &str| match name.chars().all(|mark| mark.is_ascii_alphanumeric() || mark == '_') {
            true => name.to_string(),
            false => Value::from(name).to_string(),
        };
        let mut sections = SECTIONS.to_vec();
        for (section, _) in self.lines.iter().map(|line| split(&line.path)) {
            sections.extend(Some(section).filter(|section| !sections.contains(section)));
        }
        writeln!(formatter, "# Run with: brwp run THIS-FILE.toml")?;
        for section in sections {
            let mut lines = self.lines.iter().filter(|line| split(&line.path).0 == section).peekable();
            if lines.peek().is_some() && !section.is_empty() {
                writeln!(formatter, "\n[{}]", quoted(section))?;
            }
            for Line { path, value, comment } in lines {
                let comment = comment.replace(char::is_control, " ");
                let assignment = format!("{} = {value}", quoted(split(path).1));
                match (value.is_empty(), comment.is_empty()) {
                    (true, _) => writeln!(formatter, "# {comment}"),
                    (_, true) => writeln!(formatter, "{assignment}"),
                    _ => writeln!(formatter, "{assignment:<19}  # {comment}"),
                }?;
            }
        }
        Ok(())
    }
}
