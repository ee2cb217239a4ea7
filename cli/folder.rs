//! A run's folder: claiming it, clearing an earlier run from it, and recording what produced it.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Component, Path, PathBuf};

use mcs_compiler::{Model, Provenance, Setting};
use mcs_runtime::store::FieldFiles;
use serde_json::{Value, json};

use crate::stop::Stop;

pub const SERIES: &str = "series.csv";
pub const FRAMES: &str = "frames";
const RECORD: &str = "run.json";
const SOURCES: &str = "sources";
const LOCK: &str = ".lock";
/// The files at the top of a folder that a run writes.
const FILES: [&str; 3] = [SERIES, FieldFiles::INDEX, RECORD];

/// A folder that no other process is writing to.
pub struct Folder {
    pub path: PathBuf,
    /// Whether it was made for this run.
    is_new: bool,
    _lock: File,
}

impl Folder {
    /// `runs/NAME-1`, or the first number after those already there.
    pub fn fresh(name: &str) -> Result<Self, Stop> {
        let runs = Path::new("runs");
        fs::create_dir_all(runs).map_err(|error| unusable(runs, &error))?;
        let taken = names(runs).filter_map(|known| known.strip_prefix(name)?.strip_prefix('-')?.parse::<u32>().ok());
        let mut number = u64::from(taken.max().unwrap_or(0));
        loop {
            number += 1;
            let path = runs.join(format!("{name}-{number}"));
            match fs::create_dir(&path) {
                Ok(()) => return Folder::lock(path, true),
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                Err(error) => return Err(unusable(&path, &error)),
            }
        }
    }

    /// The folder that the user named. Nothing in it is touched yet.
    pub fn named(path: &Path, overwrite: bool) -> Result<Self, Stop> {
        let is_new = !path.exists();
        fs::create_dir_all(path).map_err(|error| unusable(path, &error))?;
        let folder = Folder::lock(path.to_owned(), is_new)?;
        let in_use = |name: &&str| path.join(name).is_file() || names(&path.join(name)).next().is_some();
        match FILES.into_iter().chain([FRAMES, FieldFiles::FOLDER, SOURCES]).find(in_use) {
            Some(name) if !overwrite => Err(Stop::input_with_help(
                format!("{} already holds a run: it has {name}", path.display()),
                "choose another folder, or add --force to replace that run",
            )),
            _ => Ok(folder),
        }
    }

    fn lock(path: PathBuf, is_new: bool) -> Result<Self, Stop> {
        let lock = File::create(path.join(LOCK)).map_err(|error| unusable(&path, &error))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => Err(Stop::input(format!("another mcs is running in {}", path.display()))),
            // Some network file systems have no locks; that is no reason not to run.
            Ok(()) | Err(TryLockError::Error(_)) => Ok(Folder { path, is_new, _lock: lock }),
        }
    }

    /// Takes away a folder that was made for a run that never started.
    pub fn abandon(&self) {
        if self.is_new {
            let _ = fs::remove_file(self.path.join(LOCK)).and_then(|()| fs::remove_dir(&self.path));
        }
    }

    /// Removes the files that an earlier run wrote, and no others.
    pub fn clear(&self) -> Result<(), Stop> {
        let record: Value = fs::read(self.path.join(RECORD))
            .ok()
            .and_then(|bytes| serde_json::from_slice(&bytes).ok())
            .unwrap_or_default();
        let listed = |key: &str| record[key].as_array().into_iter().flatten().filter_map(Value::as_str);
        let numbered = |name: &str, prefix: &str, suffix: &str| {
            let number = name.strip_prefix(prefix).and_then(|rest| rest.strip_suffix(suffix));
            number.is_some_and(|number| number.len() >= 4 && number.bytes().all(|b| b.is_ascii_digit()))
        };
        let (frames, fields) = (self.path.join(FRAMES), self.path.join(FieldFiles::FOLDER));
        let pictures = names(&frames)
            .filter(|name| listed("quantities").any(|quantity| numbered(name, &format!("{quantity}_"), ".png")));
        let grids = names(&fields).filter(|name| numbered(name, "", ".vts"));
        let sources = listed("sources")
            .map(Path::new)
            .filter(|path| path.components().all(|part| matches!(part, Component::Normal(_))));
        let sources = sources.map(|path| self.path.join(SOURCES).join(path));
        let written = pictures.map(|name| frames.join(name)).chain(grids.map(|name| fields.join(name))).chain(sources);
        for path in written.chain(FILES.map(|name| self.path.join(name))) {
            match fs::remove_file(&path) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(Stop::writing(&path, &error)),
                _ => {}
            }
            path.ancestors()
                .skip(1)
                .take_while(|folder| *folder != self.path)
                .for_each(|empty| drop(fs::remove_dir(empty)));
        }
        Ok(())
    }

    /// Keeps the sources, laid out so that they still `use` each other, and the settings.
    pub fn record(&self, model: &Model, settings: &[Setting], quantities: Vec<&str>) -> Result<(), Stop> {
        let files = model.sources().files();
        let on_disk = files.iter().filter_map(|file| match &file.provenance {
            Provenance::File(path) => Some(path),
            _ => None,
        });
        let mut folders = on_disk.clone().take(1).flat_map(|root| root.ancestors().skip(1));
        let common = folders.find(|folder| on_disk.clone().all(|path| path.starts_with(folder)));
        let copies = files.iter().filter_map(|file| {
            let place = match &file.provenance {
                Provenance::File(path) => path.strip_prefix(common?).ok()?.to_owned(),
                Provenance::Shipped(name) => Path::new("shipped").join(format!("{name}.mcs")),
                Provenance::CommandLine => return None,
            };
            Some((place, &file.text))
        });
        let copies: Vec<(PathBuf, &String)> = copies.collect();
        let record = json!({
            "mcs": env!("CARGO_PKG_VERSION"),
            "sources": copies.iter().map(|(place, _)| place.to_string_lossy()).collect::<Vec<_>>(),
            "set": settings.iter().map(|s| format!("{}={}", s.name, s.expression)).collect::<Vec<_>>(),
            "quantities": quantities,
        });
        write(&self.path.join(RECORD), format!("{record:#}\n").as_bytes())?;
        copies.iter().try_for_each(|(place, text)| write(&self.path.join(SOURCES).join(place), text.as_bytes()))
    }
}

/// Writes a file, and the folders that lead to it.
pub fn write(path: &Path, bytes: &[u8]) -> Result<(), Stop> {
    let made = path.parent().map_or(Ok(()), fs::create_dir_all);
    made.and_then(|()| fs::write(path, bytes)).map_err(|error| Stop::writing(path, &error))
}

fn names(folder: &Path) -> impl Iterator<Item = String> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().filter_map(|entry| entry.file_name().into_string().ok())
}

fn unusable(path: &Path, error: &io::Error) -> Stop {
    Stop::input(format!("cannot use {} as an output folder: {error}", path.display()))
}
