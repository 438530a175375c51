//! NumPy's npz archives, and the sparse matrices that SciPy saves in them.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use zip::ZipArchive;

use super::coding::Coded;
use super::members::choose;
use super::npy::{self, Header};
use super::sparse::{Stored, assemble, compressed_places, transposed, whole};
use super::values::Values;
use crate::io::fault::{Fault, Parsed, open, quoted, refuse};
use crate::io::limits::{MAX_DEFLATE_RATIO, MAX_MEMBERS};

struct Archive {
    zip: ZipArchive<BufReader<File>>,
    length: u64,
    names: Vec<String>,
}

/// Whether a zip file holds npy files. An xlsx workbook is a zip file too.
pub(super) fn is_npz(path: &Path) -> Parsed<bool> {
    Ok(!Archive::open(path)?.names.is_empty())
}

pub(super) fn read(path: &Path, wanted: Option<&str>) -> Parsed<Stored> {
    let mut archive = Archive::open(path)?;
    if wanted.is_none() && ["format", "shape", "data"].iter().all(|name| archive.has(name)) {
        return archive.sparse_matrix();
    }
    let name = choose(&archive.names, wanted.map(|name| name.trim_end_matches(".npy")))?.to_string();
    archive.array(&name).map(Stored::Dense)
}

impl Archive {
    fn open(path: &Path) -> Parsed<Self> {
        let (file, length) = open(path)?;
        let zip = ZipArchive::new(BufReader::new(file))?;
        if zip.len() > MAX_MEMBERS {
            refuse!("its {} parts are past the limit of {MAX_MEMBERS}; save the one array alone", zip.len());
        }
        let mut names = Vec::new();
        for name in zip.file_names() {
            names.extend(name?.strip_suffix(".npy").map(String::from));
        }
        Ok(Self { zip, length, names })
    }

    fn has(&self, name: &str) -> bool {
        self.names.iter().any(|found| found == name)
    }

    fn array(&mut self, name: &str) -> Parsed<Coded> {
        let mut member = self.zip.by_name(&format!("{name}.npy"))?;
        let most = member.compressed_size().min(self.length).saturating_mul(MAX_DEFLATE_RATIO);
        let length = member.size().min(most);
        let array = npy::read(&mut member, length)?;
        // The checksum is compared only at the end.
        if io::copy(&mut member.take(1), &mut io::sink())? != 0 {
            return Err(Fault::damaged("an array holds more than its header says"));
        }
        Ok(array)
    }

    fn numbers(&mut self, name: &str) -> Parsed<Vec<f64>> {
        Ok(self.array(name)?.values.into_real()?.into_raw_vec_and_offset().0)
    }

    /// Such as `csr`, stored as bytes or as UTF-32.
    fn sparse_format(&mut self) -> Parsed<String> {
        let mut member = self.zip.by_name("format.npy")?;
        Header::read(&mut member)?;
        let mut text = Vec::new();
        member.take(64).read_to_end(&mut text)?;
        Ok(text.into_iter().filter(u8::is_ascii_alphabetic).map(char::from).collect())
    }

    fn sparse_matrix(&mut self) -> Parsed<Stored> {
        let [rows, columns] = self.numbers("shape")?[..] else {
            refuse!("its sparse array has not two axes; reshape it to a matrix");
        };
        let shape = [whole(rows)?, whole(columns)?];
        let places = match self.sparse_format()?.as_str() {
            "csr" => compressed_places(shape[0], &self.numbers("indptr")?, &self.numbers("indices")?)?,
            "csc" => {
                transposed(compressed_places(shape[1], &self.numbers("indptr")?, &self.numbers("indices")?)?)
            }
            "coo" => {
                let indices = if self.has("coords") {
                    self.numbers("coords")?
                } else {
                    [self.numbers("row")?, self.numbers("col")?].concat()
                };
                let (rows, columns) = indices.split_at(indices.len() / 2);
                let places =
                    rows.iter().zip(columns).map(|(&row, &column)| Ok((whole(row)?, whole(column)?)));
                places.collect::<Parsed<_>>()?
            }
            other => refuse!("its sparse format {} is not supported; save matrix.tocsr()", quoted(other)),
        };
        match self.array("data")?.values {
            Values::Real(data) => assemble(shape, &places, &data.into_raw_vec_and_offset().0, 1),
            Values::Complex(data) => {
                assemble(shape, &places, bytemuck::cast_slice(&data.into_raw_vec_and_offset().0), 2)
            }
        }
    }
}
