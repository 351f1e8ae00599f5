//! The `patch` sink: each change as an RDF Patch, appended to a file or as a numbered file in a folder.

use crate::replace::{Draft, placed, sync_folder_of};
use crate::sort::visit_sorted;
use crate::{Delivery, Sink, SinkOptions};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

const END: &[u8] = b"TC .\n";

pub struct PatchSink {
    path: PathBuf,
    scratch: PathBuf,
    /// Makes the ids of patches unique.
    identity: u128,
    /// The length of the file, or the number of the last file in the folder. Nothing until the first check.
    position: Option<u64>,
}

impl PatchSink {
    pub fn new(path: PathBuf, scratch: PathBuf, identity: u128) -> PatchSink {
        PatchSink { path, scratch, identity, position: None }
    }

    fn is_folder(&self) -> bool {
        self.path.extension().is_none() || self.path.is_dir()
    }

    fn numbered(&self, number: u64) -> PathBuf {
        self.path.join(format!("{number:012}.rdfp"))
    }

    fn write(&self, delivery: &dyn Delivery, out: &mut dyn Write) -> io::Result<()> {
        // A UUID of version 8, which leaves its content to us.
        let id = format!("{:032x}", self.identity.wrapping_add(delivery.number().into()));
        writeln!(
            out,
            "H id <uuid:{}-{}-8{}-a{}-{}> .\nTX .",
            &id[..8],
            &id[8..12],
            &id[13..16],
            &id[17..20],
            &id[20..]
        )?;
        for (mark, lines) in [(b"D ", delivery.removed()), (b"A ", delivery.added())] {
            visit_sorted(lines, &self.scratch, |line| out.write_all(mark).and_then(|()| out.write_all(line)))?;
        }
        out.write_all(END)
    }

    /// A file that is there already is this very patch, from before a crash, or else is left alone.
    fn add_file(&self, delivery: &dyn Delivery) -> io::Result<u64> {
        let draft = Draft::write(&self.path.join("patch"), |out| self.write(delivery, out))?;
        let mut number = self.position.unwrap_or(0) + 1;
        while File::open(self.numbered(number)).is_ok_and(|file| !draft.equals(file).unwrap_or(false)) {
            number += 1;
        }
        draft.replace(&self.numbered(number), true)?;
        sync_folder_of(&self.numbered(number))?;
        Ok(number)
    }

    /// What follows the known end is this patch or a part of it, from before a crash, or else is left alone.
    fn append(&self, delivery: &dyn Delivery) -> io::Result<u64> {
        let draft = Draft::write(&self.path, |out| self.write(delivery, out))?;
        let mut file = File::options().read(true).write(true).create(true).truncate(false).open(&self.path)?;
        let length = file.metadata()?.len();
        let mut start = self.position.unwrap_or(0).min(length);
        let mut end = [0; END.len()];
        if length >= start + END.len() as u64
            && file.read_exact_at(&mut end, length - END.len() as u64).is_ok()
            && end == END
        {
            file.seek(SeekFrom::Start(start))?;
            if draft.equals(Read::by_ref(&mut file))? {
                return file.sync_all().map(|()| length);
            }
            start = length;
        }
        file.set_len(start)?;
        file.seek(SeekFrom::Start(start))?;
        let written = io::copy(&mut File::open(&draft.path)?, &mut file).inspect_err(|_| drop(file.set_len(start)))?;
        file.sync_all()?;
        if start == 0 {
            sync_folder_of(&self.path)?;
        }
        Ok(start + written)
    }
}

impl Sink for PatchSink {
    fn apply(&mut self, delivery: &dyn Delivery) -> io::Result<()> {
        if delivery.added_count() + delivery.removed_count() > 0 {
            let position = if self.is_folder() { self.add_file(delivery) } else { self.append(delivery) };
            self.position = Some(position.map_err(placed(&self.path))?);
        }
        Ok(())
    }

    fn flush(&mut self) -> io::Result<String> {
        Ok(self.position.unwrap_or(0).to_string())
    }

    fn is_intact(&mut self, note: &str, _sample: &[u8]) -> io::Result<bool> {
        let known = self.position.or(note.parse().ok());
        let found = match known {
            _ if !self.is_folder() => self.path.metadata().map_or(0, |file| file.len()),
            Some(known) if known == 0 || self.numbered(known).exists() => known,
            _ => {
                let names = self.path.read_dir().into_iter().flatten().flatten().map(|entry| entry.file_name());
                names.filter_map(|name| name.to_str()?.strip_suffix(".rdfp")?.parse().ok()).max().unwrap_or(0)
            }
        };
        let is_intact = known.is_some_and(|known| known <= found);
        // Numbers never go back, since a reader remembers how far it got.
        self.position = Some(if is_intact || self.is_folder() { known.unwrap_or(found) } else { found });
        Ok(is_intact)
    }

    fn options(&self) -> SinkOptions {
        SinkOptions::LOCAL
    }
}
