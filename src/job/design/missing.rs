//! Which rows stay when some of their values are missing.

use super::Roles;
use crate::error::{Error, Result};
use crate::io::fault::quoted;
use crate::io::table::{Content, Table};

/// The most rows that [`Missing::Keep`] gives up for missing numbers, as a share of all.
const AFFORDABLE: f64 = 0.05;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum Missing {
    #[default]
    Error,
    Drop,
    /// A missing category is a level. Missing numbers cost their rows if those are few, and else get an indicator.
    Keep,
}

impl Missing {
    pub(super) fn rows(self, table: &Table, roles: &Roles, notes: &mut Vec<String>) -> Result<Vec<usize>> {
        let all: Vec<usize> = (0..table.row_count()).collect();
        let essential: Vec<usize> =
            [roles.target].into_iter().chain(roles.weights).chain(roles.offset).collect();
        let gaps_of = |&column: &usize| {
            let gaps: Vec<usize> = all.iter().copied().filter(|&row| table.is_missing(row, column)).collect();
            (!gaps.is_empty()).then_some((column, gaps))
        };
        let mut gapped: Vec<(usize, Vec<usize>)> =
            roles.predictors.iter().chain(&essential).filter_map(gaps_of).collect();
        let name = |column: usize| quoted(&table.names()[column]);
        if let Some(&(column, _)) = gapped.iter().find(|(_, gaps)| gaps.len() == all.len()) {
            return Err(Error::in_file(
                table.path(),
                format!("column {} has no values; list it in model.exclude", name(column)),
            ));
        }
        let first = gapped.iter().map(|(column, gaps)| (gaps[0], *column)).min();
        if let Some((row, column)) = first.filter(|_| self == Self::Error) {
            let cure = "fill it in, set model.missing = \"keep\", or model.missing = \"drop\" to leave such rows out";
            return Err(table.cell_error(
                row,
                column,
                format!("{} is a missing value; {cure}", quoted(&table.cell(row, column))),
            ));
        }

        gapped.sort_by_key(|(column, gaps)| (!essential.contains(column), gaps.len()));
        let mut is_kept = vec![true; all.len()];
        let mut allowance = (AFFORDABLE * all.len() as f64) as usize;
        let mut causes = Vec::new();
        for (column, gaps) in &gapped {
            if self == Self::Keep && !essential.contains(column) {
                let cost = gaps.iter().filter(|&&row| is_kept[row]).count();
                let is_numeric =
                    !roles.categorical.contains(column) && table.content(*column, &all) == Content::Numbers;
                if !is_numeric || cost > allowance {
                    continue;
                }
                allowance -= cost;
            }
            gaps.iter().for_each(|&row| is_kept[row] = false);
            causes.push((gaps.len(), *column));
        }
        causes.sort_by(|a, b| b.cmp(a));
        let causes: Vec<String> =
            causes.iter().take(12).map(|&(count, column)| format!("{count} in {}", name(column))).collect();
        let causes = causes.join(", ");
        let rows: Vec<usize> = all.iter().copied().filter(|&row| is_kept[row]).collect();
        let dropped = all.len() - rows.len();
        let is_costly = self == Self::Drop && dropped as f64 > AFFORDABLE * all.len() as f64;
        let cure =
            if is_costly { "; model.missing = \"keep\" keeps the rows that have a target" } else { "" };
        if rows.is_empty() {
            return Err(Error::in_file(
                table.path(),
                format!(
                    "every row has a missing value ({causes}); list the emptiest columns in model.exclude{cure}"
                ),
            ));
        }
        notes.extend(
            (dropped > 0).then(|| {
                format!("dropped {dropped} of {} rows for missing values: {causes}{cure}", all.len())
            }),
        );
        Ok(rows)
    }
}
