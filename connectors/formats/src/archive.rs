//! ZIP archives as folders: `dump.zip/2024/a.xml` is the entry `2024/a.xml` of `dump.zip`.

use crate::compression::{self, Bytes, Method};
use crate::input::{self, OpenFile};
use crate::{Limits, ReadError};
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use zip::{CompressionMethod, ZipArchive};

/// A file in an archive.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    /// The path within the archive. It never leads out of it.
    pub name: PathBuf,
    /// The size once unpacked.
    pub size: u64,
    /// A checksum of the content.
    pub crc32: u32,
}

#[derive(Debug)]
struct Stored {
    entry: Entry,
    start: u64,
    packed_size: u64,
    method: CompressionMethod,
    encrypted: bool,
}

type Directory = BTreeMap<PathBuf, Stored>;

/// Whether `path` has the name of an archive.
pub fn is_archive(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("zip"))
}

/// The archive that `path` is or leads through, and the rest of the path.
pub fn split(path: &Path) -> Option<(&Path, &Path)> {
    let archive = path.ancestors().find(|ancestor| is_archive(ancestor) && ancestor.is_file())?;
    Some((archive, path.strip_prefix(archive).ok()?))
}

/// The files in an archive, sorted by name. Links, and the resource forks that macOS adds, are left out.
pub fn entries(archive: &Path) -> io::Result<Vec<Entry>> {
    Ok(directory(&File::open(archive)?)?.values().map(|stored| stored.entry.clone()).collect())
}

/// The bytes of a file, whose path may lead through an archive.
pub fn open(path: &Path, limits: &Limits) -> io::Result<Box<dyn Read + Send>> {
    Ok(input::open_path(path, limits)?.reader)
}

/// Remembers the latest directories, since reading one again for each entry would take quadratic time.
fn directory(file: &File) -> io::Result<Arc<Directory>> {
    const KEPT: usize = 4;
    type Version = (u64, u64, u64, i64, i64);
    static RECENT: Mutex<Vec<(Version, Arc<Directory>)>> = Mutex::new(Vec::new());
    let metadata = file.metadata()?;
    let version = (metadata.dev(), metadata.ino(), metadata.len(), metadata.ctime(), metadata.ctime_nsec());
    let mut recent = RECENT.lock().unwrap_or_else(PoisonError::into_inner);
    let directory = match recent.iter().position(|known| known.0 == version) {
        Some(index) => recent.remove(index).1,
        None => Arc::new(read_directory(file).map_err(|error| {
            io::Error::from(ReadError::syntax(format!("the ZIP archive is damaged or incomplete: {error}")))
        })?),
    };
    recent.insert(0, (version, directory.clone()));
    recent.truncate(KEPT);
    Ok(directory)
}

fn read_directory(file: &File) -> io::Result<Directory> {
    let (mut archive, mut directory) = (ZipArchive::new(BufReader::with_capacity(512, file))?, Directory::new());
    let mut ranges = Vec::new();
    for index in 0..archive.len() {
        let file = archive.by_index_raw(index)?;
        // Some Windows programs separate folders with backslashes.
        let name = PathBuf::from(file.name().replace('\\', "/"));
        let name: PathBuf = name.components().filter(|part| matches!(part, Component::Normal(_))).collect();
        let Some(start) = file.data_start().filter(|_| file.is_file() && !name.starts_with("__MACOSX")) else {
            continue;
        };
        ranges.push(start..start.saturating_add(file.compressed_size()));
        let entry = Entry { name: name.clone(), size: file.size(), crc32: file.crc32() };
        let (packed_size, method, encrypted) = (file.compressed_size(), file.compression(), file.encrypted());
        directory.insert(name, Stored { entry, start, packed_size, method, encrypted });
    }
    // Entries that share their bytes would get round the limit on compression.
    ranges.sort_by_key(|range| range.start);
    if ranges.windows(2).any(|pair| pair[0].end > pair[1].start) {
        return Err(io::Error::other("its entries overlap"));
    }
    Ok(directory)
}

pub(crate) fn open_entry(path: &Path, limits: &Limits) -> io::Result<OpenFile> {
    let (archive, name) = split(path).ok_or(io::ErrorKind::NotADirectory)?;
    let mut file = File::open(archive)?;
    let directory = directory(&file)?;
    let missing = || io::Error::new(io::ErrorKind::NotFound, "the ZIP archive has no such entry");
    let stored = directory.get(name).ok_or_else(missing)?;
    file.seek(SeekFrom::Start(stored.start))?;
    let (packed, mut meter): (Bytes, _) = (Box::new(file.take(stored.packed_size)), None);
    let bytes = match stored.method {
        _ if stored.encrypted => return Err(ReadError::syntax("the ZIP entry is encrypted").into()),
        CompressionMethod::STORE => packed,
        CompressionMethod::DEFLATE => compression::unpack(packed, Method::Deflate, &mut meter, limits)?,
        CompressionMethod::ZSTD => compression::unpack(packed, Method::Zstd, &mut meter, limits)?,
        _ => return Err(ReadError::syntax("the ZIP entry is packed by a method other than deflate or zstd").into()),
    };
    let reader = Box::new(Checked { bytes: flate2::CrcReader::new(bytes), crc32: stored.entry.crc32 });
    Ok(OpenFile { reader, size: Some(stored.entry.size), meter })
}

struct Checked {
    bytes: flate2::CrcReader<Bytes>,
    crc32: u32,
}

impl Read for Checked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.bytes.read(buffer)? {
            0 if !buffer.is_empty() && self.bytes.crc().sum() != self.crc32 => {
                Err(ReadError::syntax("the ZIP entry is damaged: its checksum is wrong").into())
            }
            count => Ok(count),
        }
    }
}
