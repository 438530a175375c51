//! What brwp needs of ISMRMRD's XML header (Inati and others 2017). Triples go by z, y and x: depth, row and column.

use hdf5::Dataset;
use hdf5::types::{FixedAscii, FixedUnicode, VarLenAscii, VarLenUnicode};
use roxmltree::{Document, Node};

use crate::io::fault::{Fault, Parsed, refuse};

/// Of a header that is stored at a fixed length.
const LONGEST: usize = 1 << 17;

pub(super) struct Header {
    pub encoded: Matrix,
    pub wanted: Matrix,
    /// The counters of the plane and of the line through zero frequency.
    pub centres: [Option<usize>; 2],
    /// In lower case, such as "cartesian" or "radial".
    pub trajectory: String,
    /// Whether the calibration lines come from a scan of their own.
    pub calibrates_apart: bool,
    /// The receiver's, over the sampling rate.
    pub noise_bandwidth: f64,
}

pub(super) struct Matrix {
    pub sides: [usize; 3],
    /// In millimetres.
    pub field_of_view: [Option<f64>; 3],
}

fn find<'a>(node: Node<'a, 'a>, path: &str) -> Option<Node<'a, 'a>> {
    path.split('/').try_fold(node, |node, name| node.children().find(|child| child.tag_name().name() == name))
}

fn text<'a>(node: Node<'a, 'a>, path: &str) -> Option<&'a str> {
    Some(find(node, path)?.text()?.trim())
}

fn positive(node: Node, path: &str) -> Option<f64> {
    text(node, path)?.parse().ok().filter(|number: &f64| number.is_normal() && *number > 0.0)
}

fn matrix(encoding: Node, name: &str) -> Parsed<Matrix> {
    let side = |axis: &str| {
        let side = text(encoding, &format!("{name}/matrixSize/{axis}")).map(str::parse::<u16>);
        side.or((axis == "z").then_some(Ok(1)))?.ok().map(|side| usize::from(side).max(1))
    };
    let [Some(z), Some(y), Some(x)] = ["z", "y", "x"].map(side) else {
        refuse!("its header has no whole numbers in encoding/{name}/matrixSize; convert the scan again");
    };
    let field_of_view =
        ["z", "y", "x"].map(|axis| positive(encoding, &format!("{name}/fieldOfView_mm/{axis}")));
    Ok(Matrix { sides: [z, y, x], field_of_view })
}

fn first_text(dataset: &Dataset) -> Option<String> {
    fn read<T: hdf5::H5Type + AsRef<[u8]>>(dataset: &Dataset) -> Option<String> {
        let texts = (dataset.size() == 1).then(|| dataset.read_raw::<T>().ok())??;
        Some(String::from_utf8_lossy(texts[0].as_ref()).into_owned())
    }
    let readers = [
        read::<VarLenAscii>,
        read::<VarLenUnicode>,
        read::<FixedAscii<LONGEST>>,
        read::<FixedUnicode<LONGEST>>,
    ];
    readers.into_iter().find_map(|read| read(dataset))
}

impl Header {
    pub(super) fn read(dataset: &Dataset) -> Parsed<Self> {
        let xml = first_text(dataset).ok_or_else(|| Fault::damaged("its ISMRMRD header is not text"))?;
        let document = Document::parse(xml.trim_matches(|mark: char| mark == '\0' || mark.is_whitespace()))
            .map_err(|error| Fault::damaged(format!("its ISMRMRD header is not XML: {error}")))?;
        let root = document.root_element();
        let Some(encoding) = find(root, "encoding") else {
            refuse!("its ISMRMRD header has no encoding; convert the scan again");
        };
        let centre = |step: usize| {
            text(encoding, &format!("encodingLimits/kspace_encoding_step_{step}/center"))?.parse::<u16>().ok()
        };
        Ok(Self {
            encoded: matrix(encoding, "encodedSpace")?,
            wanted: matrix(encoding, "reconSpace")?,
            centres: [2, 1].map(|step| centre(step).map(usize::from)),
            trajectory: text(encoding, "trajectory").unwrap_or("cartesian").to_lowercase(),
            calibrates_apart: matches!(
                text(encoding, "parallelImaging/calibrationMode"),
                Some("separate" | "external")
            ),
            noise_bandwidth: positive(root, "acquisitionSystemInformation/relativeReceiverNoiseBandwidth")
                .unwrap_or(1.0),
        })
    }

    /// 2 or 3.
    pub(super) fn rank(&self) -> usize {
        2 + usize::from(self.encoded.sides[0] > 1)
    }

    /// The side of the grid that spans the encoded field of view at the resolution wanted, or at the one measured if
    /// that is finer; and how much of it is wanted.
    pub(super) fn sides(&self, axis: usize) -> [usize; 2] {
        let [encoded, wanted] = [&self.encoded, &self.wanted].map(|matrix| matrix.sides[axis]);
        let fields = self.encoded.field_of_view[axis].zip(self.wanted.field_of_view[axis]);
        let oversampling =
            fields.map(|(encoded, wanted)| encoded / wanted).filter(|ratio| (1.001..=4.0).contains(ratio));
        match oversampling {
            _ if encoded == 1 => [1, 1],
            Some(ratio) => {
                let grid = encoded.max((wanted as f64 * ratio).round() as usize);
                let shown = (grid as f64 / ratio).round() as usize;
                [grid, if shown.abs_diff(wanted) <= 2 { wanted } else { shown }]
            }
            // Some converters give an oversampled readout the wanted field of view.
            None if axis == 2 || fields.is_none() => [encoded.max(wanted), wanted],
            None => [encoded.max(wanted); 2],
        }
    }

    /// Of an image of these extents that fills the wanted field of view.
    pub(super) fn spacing(&self, extents: &[usize]) -> Option<Vec<f64>> {
        let fields = &self.wanted.field_of_view[3 - extents.len()..];
        fields.iter().zip(extents).map(|(field, &len)| Some((*field)? / len as f64)).collect()
    }
}
