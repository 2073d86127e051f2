//! Finds a plug-in's program without starting it, so that a wrong name is caught before a run.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::abr::AbrError;

pub(super) struct Program {
    pub(super) path: PathBuf,
    arguments: Vec<String>,
    folder: PathBuf,
}

impl Program {
    /// A name with a slash counts from `base_dir`. Any other is looked for on the PATH.
    pub(super) fn find(words: &[String], base_dir: &Path) -> Result<Self, AbrError> {
        let Some((name, arguments)) = words.split_first() else {
            return Err(AbrError("it needs a `command`, such as `[python3, my_abr.py]`".into()));
        };
        // Links are not resolved, since a virtual environment's Python goes by its own path.
        let folder = std::path::absolute(base_dir.join("."))
            .map_err(|error| AbrError(format!("cannot find the scenario's folder: {error}")))?;
        let beside = folder.join(name);
        let found = if name.contains('/') {
            Some(beside.clone()).filter(|path| is_executable(path))
        } else {
            std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default())
                .map(|entry| folder.join(entry).join(name))
                .find(|path| is_executable(path))
        };
        let path = found.ok_or_else(|| AbrError(why_not(name, &beside)))?;
        Ok(Self { path, arguments: arguments.to_vec(), folder })
    }

    pub(super) fn command(&self) -> Command {
        let mut command = Command::new(&self.path);
        command.args(&self.arguments).current_dir(&self.folder);
        command
    }
}

fn is_executable(path: &Path) -> bool {
    path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
}

fn why_not(name: &str, beside: &Path) -> String {
    if is_executable(beside) {
        format!("`{name}` is not on the PATH; for the file beside the scenario, write `./{name}`")
    } else if beside.is_file() {
        format!("`{name}` is not executable; put its interpreter first, as in `[python3, {name}]`")
    } else if name.contains('/') {
        format!("there is no program at {}; a path counts from the scenario", beside.display())
    } else {
        format!("`{name}` is not on the PATH; install it, or give its path")
    }
}
