//! What a file is, if it is not text, by its first bytes.

use crate::io::fault::{Parsed, refuse};

/// Enough for HDF5's signature, which may follow a block of other data.
pub(in crate::io) const SIGNATURE_BYTES: usize = 2056;

/// The formats with a signature from which arrays are read.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::io) enum Binary {
    Npy,
    Png,
    Jpeg,
    Tiff,
    Hdf5,
    Matlab5,
    Matlab73,
    Nifti,
    Fits,
    Dicom,
}

fn has(start: &[u8], at: usize, signature: &[u8]) -> bool {
    start.get(at..).is_some_and(|rest| rest.starts_with(signature))
}

impl Binary {
    pub(in crate::io) fn of(start: &[u8]) -> Option<Self> {
        let has = |at: usize, signature: &[u8]| has(start, at, signature);
        let has_hdf5 = |at: usize| has(at, b"\x89HDF\r\n\x1a\n");
        Some(match () {
            () if has(344, b"n+1\0") || has(4, b"n+2\0") => Self::Nifti,
            () if has(0, b"\x93NUMPY") => Self::Npy,
            // Before TIFF, since a DICOM file's preamble may be a TIFF header.
            () if has(128, b"DICM\x02\0") => Self::Dicom,
            () if has(0, b"\x89PNG") => Self::Png,
            () if has(0, b"\xff\xd8\xff") => Self::Jpeg,
            () if [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"].iter().any(|tiff| has(0, *tiff)) => Self::Tiff,
            () if has(0, b"MATLAB") && has_hdf5(512) => Self::Matlab73,
            () if [0, 512, 1024, 2048].into_iter().any(has_hdf5) => Self::Hdf5,
            () if has(124, b"\0\x01IM") || has(124, b"\x01\0MI") => Self::Matlab5,
            () if has(0, b"SIMPLE  = ") => Self::Fits,
            () => return None,
        })
    }

    pub(in crate::io) fn name(self) -> &'static str {
        match self {
            Self::Npy => "NumPy's npy",
            Self::Png => "PNG",
            Self::Jpeg => "JPEG",
            Self::Tiff => "TIFF",
            Self::Hdf5 => "HDF5",
            Self::Matlab5 | Self::Matlab73 => "MATLAB's",
            Self::Nifti => "NIfTI",
            Self::Fits => "FITS",
            Self::Dicom => "DICOM",
        }
    }
}

const AS_PICTURE: &str = "save it as PNG or TIFF";
const AS_ARRAY: &str = "save its array as npy or TIFF";
const AS_VOLUME: &str = "save it as NIfTI or npy";
const AS_TABLE: &str = "save a table as CSV or xlsx, and an array as npy";
const DEVELOP: &str = "develop it into a linear 16-bit TIFF, as `dcraw -4 -T` does";
const UNPACK: &str = "unpack it first";
const ADD_HEADER: &str = "add the header, as `dcmconv +F` does";

macro_rules! from_pandas {
    ($reader:literal) => {
        concat!(
            "convert it with `python -c 'import pandas; pandas.",
            $reader,
            "(\"FILE\").to_csv(\"table.csv\", index=False)'`"
        )
    };
}

macro_rules! from_r {
    ($table:literal) => {
        concat!("convert it with `Rscript -e 'write.csv(", $table, ", \"table.csv\", row.names = FALSE)'`")
    };
}

/// The place of a signature, the signature, the format's name and the cure.
type Foreign = (usize, &'static [u8], &'static str, &'static str);

/// A table's first line could start like some of these, so they count only among binary data.
const FOREIGN_BINARY: &[Foreign] = &[
    (0, b"GIF8", "GIF", AS_PICTURE),
    (0, b"BM", "BMP", AS_PICTURE),
    (8, b"WEBP", "WebP", AS_PICTURE),
    (8, b"AVI ", "AVI video", AS_PICTURE),
    (4, b"ftypavi", "AVIF", AS_PICTURE),
    (4, b"ftyphei", "HEIC", AS_PICTURE),
    (4, b"ftypmif1", "HEIF", AS_PICTURE),
    (4, b"ftypcrx", "camera raw", DEVELOP),
    (4, b"ftyp", "MP4 or QuickTime video", AS_PICTURE),
    (4, b"jP  \r\n", "JPEG 2000", AS_PICTURE),
    (0, b"\xff\x4f\xff\x51", "JPEG 2000", AS_PICTURE),
    (4, b"JXL \r\n", "JPEG XL", AS_PICTURE),
    (0, b"\xff\x0a", "JPEG XL", AS_PICTURE),
    (0, b"8BPS", "Photoshop's", AS_PICTURE),
    (0, b"gimp xcf", "GIMP's", AS_PICTURE),
    (0, b"v/1\x01", "OpenEXR", AS_ARRAY),
    (0, b"IIRO", "camera raw", DEVELOP),
    (0, b"IIU\0", "camera raw", DEVELOP),
    (0, b"FUJIFILMCCD-RAW", "camera raw", DEVELOP),
    (0, b"ZISRAWFILE", "Zeiss CZI", AS_ARRAY),
    (0, b"\xda\xce\xbe\x0a", "Nikon ND2", AS_ARRAY),
    (0, b"XISF0100", "XISF", "save it as FITS"),
    (208, b"MAP ", "MRC", AS_ARRAY),
    (344, b"ni1\0", "a NIfTI pair's", "convert the pair to one .nii"),
    (0, b"\x08\0\0\0", "DICOM with no file header", ADD_HEADER),
    (0, b"\x08\0\x05\0", "DICOM with no file header", ADD_HEADER),
    (0, b"\x08\0\x08\0", "DICOM with no file header", ADD_HEADER),
    (0, b"CDF\x01", "classic netCDF", "convert it with `nccopy -k nc4`"),
    (0, b"CDF\x02", "classic netCDF", "convert it with `nccopy -k nc4`"),
    (0, b"CDF\x05", "classic netCDF", "convert it with `nccopy -k nc4`"),
    (0, b"\x0e\x03\x13\x01", "HDF4", "convert it with `h4toh5`"),
    (0, b"PAR1", "Parquet", "it serves only as model.data, and not gzipped; save an array as npy"),
    (0, b"ARROW1", "Arrow or Feather", from_pandas!("read_feather")),
    (0, b"SQLite format 3", "SQLite", AS_TABLE),
    (0, b"$FL2", "SPSS's", from_pandas!("read_spss")),
    (0, b"$FL3", "SPSS's", from_pandas!("read_spss")),
    (0, b"<stata_dta>", "Stata's", from_pandas!("read_stata")),
    (0, b"\x71\x02\x01\0", "Stata's", from_pandas!("read_stata")),
    (0, b"\x72\x02\x01\0", "Stata's", from_pandas!("read_stata")),
    (0, b"\x73\x02\x01\0", "Stata's", from_pandas!("read_stata")),
    (12, b"\xc2\xea\x81\x60\xb3\x14\x11\xcf", "SAS's", from_pandas!("read_sas")),
    (0, b"RDX", "R's RData", from_r!("get(load(\"FILE\"))")),
    (0, b"X\n\0\0\0", "R's RDS", from_r!("readRDS(\"FILE\")")),
    (0, b"\x80\x02", "Python's pickle", AS_TABLE),
    (0, b"\x80\x03", "Python's pickle", AS_TABLE),
    (0, b"\x80\x04", "Python's pickle", AS_TABLE),
    (0, b"\x80\x05", "Python's pickle", AS_TABLE),
    (30, b"mimetypeapplication/vnd.oasis", "OpenDocument", "save it as xlsx or CSV"),
    (0, b"\xd0\xcf\x11\xe0", "xls, or a locked workbook", "save it as xlsx or CSV"),
    (257, b"ustar", "tar", UNPACK),
    (0, b"Rar!\x1a", "RAR", UNPACK),
];

/// These are text, or may hold no binary byte near their start.
const FOREIGN: &[Foreign] = &[
    (
        0,
        b"\x1f\x8b",
        "gzip",
        "unpack it first; only text, FITS, DICOM and NIfTI are read packed, and only once",
    ),
    (4, b"1AY&SY", "bzip2", UNPACK),
    (0, b"\xfd7zXZ", "xz", UNPACK),
    (0, b"\x28\xb5\x2f\xfd", "Zstandard", UNPACK),
    (0, b"7z\xbc\xaf", "7-Zip", UNPACK),
    (0, b"%PDF-", "PDF", "save a table as CSV, and a picture as PNG"),
    (0, b"<?xml", "XML", "save a table as CSV, and a picture as PNG"),
    (0, b"<svg", "SVG", AS_PICTURE),
    (0, b"<!DOCTYPE html", "HTML", "if it was downloaded, fetch the file itself and not its web page"),
    (0, b"<html", "HTML", "if it was downloaded, fetch the file itself and not its web page"),
    (0, b"version https://git-lfs", "a Git LFS pointer", "fetch the file itself with `git lfs pull`"),
    (0, b"HEADER RECORD*******", "SAS transport", from_pandas!("read_sas")),
    (0, b"#?RADIANCE", "Radiance HDR", AS_ARRAY),
    (0, b"NRRD000", "NRRD", AS_VOLUME),
    (0, b"ObjectType = Image", "MetaImage", AS_VOLUME),
    (0, b"# Created by Octave", "Octave's text", "save it with `save -v7`"),
];

/// Refuses a format that is known and not read, by its name.
pub(in crate::io) fn check_not_foreign(start: &[u8]) -> Parsed<()> {
    let has_binary_byte = start.iter().any(|&byte| byte < b'\t');
    let candidates = FOREIGN_BINARY.iter().filter(|_| has_binary_byte).chain(FOREIGN);
    let mut found = candidates.filter(|(at, signature, ..)| has(start, *at, signature));
    if let Some((_, _, name, cure)) = found.next() {
        refuse!("its format is {name}, which is not read; {cure}");
    }
    if is_netpbm(start) {
        refuse!("its format is Netpbm, which is not read; {AS_PICTURE}");
    }
    Ok(())
}

/// `P1` to `P6`, then a width and a height on one line. As text it would pass for a table under a title.
fn is_netpbm(start: &[u8]) -> bool {
    let [b'P', b'1'..=b'6', b' ' | b'\n' | b'\r', rest @ ..] = start else { return false };
    let rest = String::from_utf8_lossy(rest);
    let size = rest.lines().find(|line| !line.trim().is_empty() && !line.starts_with('#'));
    size.unwrap_or_default().split_whitespace().take(2).filter(|word| word.parse::<u32>().is_ok()).count()
        == 2
}
