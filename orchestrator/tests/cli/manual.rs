//! The manual and the starter files: what they show must work.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{Sandbox, assert_mentions, finish, repository};

fn files(pattern: &str) -> Vec<PathBuf> {
    let root = glob::Pattern::escape(&repository().to_string_lossy());
    let found: Vec<PathBuf> =
        glob::glob(&format!("{root}/{pattern}")).unwrap().map(Result::unwrap).collect();
    assert!(!found.is_empty(), "{pattern}");
    found
}

fn pages() -> impl Iterator<Item = (PathBuf, String)> {
    [files("README.md"), files("docs/*.md")]
        .concat()
        .into_iter()
        .map(|path| (path.clone(), std::fs::read_to_string(path).unwrap()))
}

fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

fn initialised() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.run("init .", 0);
    sandbox
}

/// Each line of the page's `text` blocks must be a whole printed line, or `...` for lines left out.
fn assert_shows_only(page: &str, printed: &str) {
    for shown in blocks(page, "text").flat_map(str::lines).filter(|&line| line != "...") {
        let is_printed = printed.lines().any(|line| line.trim_end() == shown);
        assert!(is_printed, "the page shows\n{shown}\nbut its commands printed\n{printed}");
    }
}

#[test]
fn each_pages_commands_run_and_its_scenarios_check() {
    let programs = Path::new(env!("CARGO_BIN_EXE_testbed")).parent().unwrap();
    for (path, page) in pages() {
        println!("{}", path.display());
        let (sandbox, mut shell) = (initialised(), Command::new("/bin/sh"));
        shell.args(["-ec", &blocks(&page, "sh").collect::<String>()]).current_dir(sandbox.path(""));
        shell.env("PATH", format!("{}:{}", programs.display(), std::env::var("PATH").unwrap()));
        shell.env("TESTBED_CACHE", sandbox.path("cache")).env_remove("TESTBED_PUSHGATEWAY");
        let printed = finish(shell, 0);
        if path.file_name().unwrap().to_string_lossy().starts_with("walkthrough-") {
            assert_shows_only(&page, &format!("{}\n{}", printed.stdout, printed.stderr));
        }
        for scenario in blocks(&page, "yaml") {
            sandbox.write("scenarios/example.yaml", scenario);
            sandbox.run("check scenarios/example.yaml", 0);
        }
    }
}

#[test]
fn links_between_pages_lead_somewhere() {
    let anchor = |heading: &str| {
        heading
            .to_lowercase()
            .replace(' ', "-")
            .replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
    };
    for (path, page) in pages() {
        let targets = page.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for target in targets.filter(|target| !target.contains("://")) {
            let (file, wanted) = target.split_once('#').unwrap_or((target, ""));
            let linked = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let text = std::fs::read_to_string(&linked).unwrap_or_default();
            let mut headings = text
                .lines()
                .filter(|line| line.starts_with('#'))
                .map(|line| anchor(line.trim_start_matches('#').trim()));
            assert!(
                linked.exists() && (wanted.is_empty() || headings.any(|found| found == wanted)),
                "{}: {target}",
                path.display()
            );
        }
    }
}

#[test]
fn init_writes_every_starter_file_and_keeps_the_users_own() {
    let sandbox = initialised();
    for path in
        ["scenarios/**/*.yaml", "scenarios/**/*.json", "scenarios/**/*.py", "grafana/**/*.*"]
            .map(files)
            .concat()
    {
        let name = path.strip_prefix(repository()).unwrap().to_str().unwrap();
        assert_eq!(sandbox.read(name), std::fs::read_to_string(&path).unwrap());
    }
    sandbox.write("scenarios/profile7.yaml", "mine");
    assert_mentions(&sandbox.run("init .", 0).stderr, &["Kept your own ./scenarios/profile7.yaml"]);
    assert_eq!(sandbox.read("scenarios/profile7.yaml"), "mine");
}

#[test]
fn the_published_schema_is_current_and_shipped_scenarios_point_at_it() {
    let published = repository().join("scenarios/scenario.schema.json");
    let is_current =
        Sandbox::new().run("schema", 0).stdout == std::fs::read_to_string(&published).unwrap();
    assert!(is_current, "run `testbed schema > scenarios/scenario.schema.json`");
    for path in files("scenarios/**/*.yaml") {
        let text = std::fs::read_to_string(&path).unwrap();
        let target =
            text.lines().next().unwrap().strip_prefix("# yaml-language-server: $schema=").unwrap();
        assert_eq!(
            path.with_file_name(target).canonicalize().unwrap(),
            published.canonicalize().unwrap()
        );
    }
}

#[test]
fn the_offline_scenarios_check() {
    let sandbox = initialised();
    for name in ["profile7", "dashif", "3g", "nightly", "paper/example"] {
        assert_mentions(
            &sandbox.run(&format!("check scenarios/{name}.yaml"), 0).stdout,
            &["that takes"],
        );
    }
}

#[test]
fn every_command_has_examples_a_man_page_and_completion() {
    let sandbox = Sandbox::new();
    let (help, completions) =
        (sandbox.run("--help", 0).stdout, sandbox.run("completions bash", 0).stdout);
    sandbox.run("man --out man", 0);
    let listed = help
        .split_once("Commands:\n")
        .unwrap()
        .1
        .lines()
        .map_while(|line| line.split_whitespace().next());
    for command in listed.filter(|&command| command != "help") {
        assert_mentions(
            &sandbox.run(&format!("{command} --help"), 0).stdout,
            &["Examples:", &format!("testbed {command}")],
        );
        assert!(
            completions.contains(command)
                && sandbox.path(&format!("man/testbed-{command}.1")).exists()
        );
    }
}
