//! A run as a Slurm job array of shards, and a job that merges them. Slurm does the scheduling.
//!
//! The two scripts are fixed text. All that a user wrote reaches them as arguments, so none of it
//! can be read as shell code or as an `#SBATCH` line.

mod folder;
mod sbatch;

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail, ensure};

use folder::{Folder, Record, SHARDS, SLURM};
use sbatch::Job;

use super::run;
use crate::results::RunManifest;
use crate::support::files;
use crate::support::output::{counted, printable};

const DEFAULT_SHARDS: usize = 16;
const SCRIPTS: [(&str, &str); 2] =
    [("shard.sh", include_str!("shard.sh")), ("merge.sh", include_str!("merge.sh"))];
/// Options that would undo the plan, in their long and short forms.
const OWN_OPTIONS: [(&str, Option<&str>); 4] =
    [("--array", Some("-a")), ("--chdir", Some("-D")), ("--output", Some("-o")), ("--wrap", None)];

pub(crate) struct Request {
    /// Of the whole run.
    pub(crate) manifest: RunManifest,
    pub(crate) cell_count: usize,
    pub(crate) out: PathBuf,
    pub(crate) resume: bool,
    pub(crate) shard_count: Option<usize>,
    pub(crate) max_running: Option<usize>,
    /// What each task gives to `testbed`, before its shard and folder.
    pub(crate) arguments: Vec<OsString>,
    /// For both jobs.
    pub(crate) sbatch_options: Vec<OsString>,
}

/// The jobs that would finish a run. Making one writes nothing.
pub(crate) struct Plan {
    request: Request,
    folder: Folder,
    shard_count: usize,
    /// The shards with work left. With none, only the merge is.
    pending: Vec<usize>,
    program: PathBuf,
    working_dir: PathBuf,
}

impl Plan {
    /// `None` if the run is complete.
    pub(crate) fn new(request: Request) -> Result<Option<Self>> {
        request
            .sbatch_options
            .iter()
            .try_for_each(|option| check_option(&option.to_string_lossy()))?;
        let folder = Folder(std::path::absolute(&request.out)?);
        ensure!(
            !folder.0.to_string_lossy().contains('\\'),
            "Slurm drops the backslash from {}, so it could write no log there; choose another --out",
            folder.0.display()
        );
        let shard_count = match folder.record()? {
            Some(record) => resumed_count(&request, &record)?,
            None if folder.holds_a_run() => bail!(
                "{} already holds a run, which is never overwritten; choose another --out",
                request.out.display()
            ),
            None => request.shard_count.unwrap_or(DEFAULT_SHARDS).min(request.cell_count),
        };
        let is_merged = folder.is_merged(&request.manifest)?;
        let mut pending = Vec::new();
        for index in (0..shard_count).filter(|_| !is_merged) {
            pending.extend(folder.has_work(index, &request.manifest)?.then_some(index));
        }
        let program = crate::support::program::path()?;
        let working_dir = std::env::current_dir().context("cannot find the current folder")?;
        Ok((!is_merged).then_some(Self {
            request,
            folder,
            shard_count,
            pending,
            program,
            working_dir,
        }))
    }

    /// The scripts, and the commands that would queue them.
    pub(crate) fn describe(&self) -> Result<String> {
        let line = |arguments: Vec<OsString>| {
            let words: Vec<_> = arguments.iter().map(|word| word.to_string_lossy()).collect();
            let line = shlex::try_join(words.iter().map(AsRef::as_ref))?;
            anyhow::Ok(format!("sbatch {}", printable(&line)))
        };
        let mut parts = Vec::new();
        let has_array = !self.pending.is_empty();
        if has_array {
            parts.extend([line(self.array_arguments())?, SCRIPTS[0].1.trim_end().into()]);
        }
        let cluster =
            sbatch::chooses_cluster(&self.request.sbatch_options).then_some("ARRAY_CLUSTER");
        let merge = self.merge_arguments(has_array.then(|| sbatch::following("ARRAY_ID", cluster)));
        parts.extend([line(merge)?, SCRIPTS[1].1.trim_end().into()]);
        Ok(parts.join("\n\n"))
    }

    /// Queues the jobs, and says what they are.
    pub(crate) fn submit(&self) -> Result<String> {
        let slurm = self.folder.0.join(SLURM);
        files::create_folder(&slurm)?;
        SCRIPTS.iter().try_for_each(|(name, script)| files::replace(&slurm.join(name), script))?;
        self.folder.reopen(&self.pending)?;

        let (mut record, mut lines) = (Record::new(self.shard_count), Vec::new());
        if !self.pending.is_empty() {
            let array = Job::submit(&self.array_arguments())?;
            let shards = counted(self.shard_count, "shard");
            lines.push(format!("Job {array} runs {} of {shards}", self.pending.len()));
            record.jobs.push(array);
            self.folder.save(&record)?;
        }
        let array = record.jobs.first();
        let arguments = self.merge_arguments(array.map(Job::options_to_follow));
        let merge = Job::submit(&arguments).map_err(|error| match array {
            Some(array) => anyhow!(
                "{error:#}\nThe shards are queued as job {array}. To merge them once they end, add {}",
                run::resume_flags(&self.request.out)
            ),
            None => error,
        })?;
        let out = printable(&self.request.out.to_string_lossy());
        lines.push(format!(
            "Job {merge} then merges the shards into {out}, with the logs in its {SLURM}/"
        ));
        record.jobs.push(merge);
        self.folder.save(&record)?;
        Ok(lines.join("\n"))
    }

    fn array_arguments(&self) -> Vec<OsString> {
        let limit = self.request.max_running.map_or_else(String::new, |most| format!("%{most}"));
        let array = format!("--array={}{limit}", sbatch::ranges(&self.pending));
        let mut arguments = self.arguments("shard", "%A_%a", vec![array]);
        arguments.extend([
            self.working_dir.clone().into(),
            self.folder.0.join(SHARDS).into(),
            self.shard_count.to_string().into(),
            self.program.clone().into(),
        ]);
        arguments.extend(self.request.arguments.iter().cloned());
        arguments
    }

    /// It follows the array however that ends, so that its log names any shard that is missing.
    fn merge_arguments(&self, after_array: Option<Vec<String>>) -> Vec<OsString> {
        let mut arguments = self.arguments("merge", "%j", after_array.unwrap_or_default());
        arguments.extend([self.program.clone().into(), self.shard_count.to_string().into()]);
        arguments
    }

    /// The options and the script. A later option wins, so the user's can rename a job, but no more.
    fn arguments(&self, role: &str, log_pattern: &str, own: Vec<String>) -> Vec<OsString> {
        let name = format!("--job-name={}-{role}", files::slug(&self.request.manifest.name));
        let mut arguments = vec![name.into()];
        arguments.extend(self.request.sbatch_options.iter().cloned());
        let mut log = sbatch::literal_pattern(&self.folder.0.join(SLURM));
        log.push(format!("/{role}-{log_pattern}.log"));
        let paths = [option("--chdir=", self.folder.0.as_ref()), option("--output=", &log)];
        arguments.extend(paths.into_iter().chain(["--parsable".into()]));
        arguments.extend(own.into_iter().map(Into::into));
        arguments.push(self.folder.0.join(SLURM).join(format!("{role}.sh")).into());
        arguments
    }
}

fn option(name: &str, value: &OsStr) -> OsString {
    OsString::from_iter([name.as_ref(), value])
}

fn check_option(option: &str) -> Result<()> {
    let name = option.split('=').next().unwrap_or_default();
    let is_own = |(long, short): &&(&str, Option<&str>)| {
        name == *long || short.is_some_and(|short| option.starts_with(short))
    };
    match OWN_OPTIONS.iter().find(is_own) {
        Some((long, _)) => bail!(
            "sbatch's {long} would undo what `submit` sets; leave it out, and see --shards, --max-running and --out"
        ),
        None => Ok(()),
    }
}

/// The count of an earlier submission, if it may be carried on.
fn resumed_count(request: &Request, record: &Record) -> Result<usize> {
    let (out, count) = (request.out.display(), record.shard_count);
    ensure!(
        request.resume,
        "{out} has been submitted already; choose another --out, or add --resume to finish it"
    );
    ensure!(
        request.shard_count.is_none_or(|wanted| wanted.min(request.cell_count) == count),
        "{out} was submitted as {}; leave out --shards",
        counted(count, "shard")
    );
    for job in &record.jobs {
        ensure!(
            !job.is_queued()?,
            "job {job} of {out} has not ended; wait for it, or stop it with `{}`",
            job.cancel_command()
        );
    }
    Ok(count)
}
