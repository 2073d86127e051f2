//! Public data sets. No test asks the publishers: every fetch here has `--from`.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use crate::support::{Sandbox, assert_mentions, test_data};

const ONE_LOG: &str = "cache/datasets/hsdpa/bus.ljansbakken-oslo/report.2010-09-28_1407CEST.log";

#[test]
fn a_missing_set_gives_the_command_that_fetches_it() {
    let sandbox = Sandbox::new();
    sandbox.write("s.yaml", "network: hsdpa");
    assert_mentions(&sandbox.run("check s.yaml", 2).stderr, &["`testbed fetch hsdpa`"]);
    assert_mentions(&sandbox.run("trace list", 0).stdout, &["no: testbed fetch hsdpa"]);
    sandbox.write("hsdpa/mine.txt", "0 1\n1 1");
    assert_mentions(&sandbox.run("check s.yaml", 2).stderr, &["`./hsdpa`"]);
}

#[test]
fn a_bad_source_is_refused_and_leaves_nothing_behind() {
    let sandbox = Sandbox::new();
    sandbox.write("copy/bbb.json", "{}");
    for (arguments, part) in [
        ("hspda --from copy", "did you mean `hsdpa`?"),
        ("hsdpa --from nowhere", "no folder nowhere"),
        ("hsdpa --from copy", "nowhere under copy"),
        ("hsdpa --from ftp://127.0.0.1/", "not an HTTP or HTTPS URL"),
        ("bbb-measured --from copy", "copy/bbb.json: its SHA-256"),
    ] {
        assert_mentions(&sandbox.run(&format!("fetch {arguments}"), 2).stderr, &[part]);
    }
    assert!(!sandbox.path("cache").exists());
}

#[test]
#[ignore = "needs the shared data"]
fn sets_come_from_any_folder_above_them_and_only_damage_is_fetched_again() {
    for (set, from) in
        [("hsdpa", "data/hsdpa"), ("bbb-measured", "data"), ("bbb-measured", "data/videos")]
    {
        let fetch = format!("fetch {set} --from '{}'", test_data(from).display());
        assert_mentions(
            &Sandbox::new().run(&fetch, 0).stdout,
            &["and 0 already there", "Credit: "],
        );
    }

    let sandbox = Sandbox::new();
    let fetch = format!("fetch hsdpa --from '{}'", test_data("data").display());
    assert_mentions(&sandbox.run(&fetch, 0).stdout, &["86 files fetched", "Riiser"]);
    let original = sandbox.read(ONE_LOG);
    sandbox.write(ONE_LOG, "damaged");
    assert_mentions(&sandbox.run(&fetch, 0).stdout, &["1 file fetched and 85 already there"]);
    assert_eq!(sandbox.read(ONE_LOG), original);

    let listed = sandbox.run("trace list hsdpa", 0).stdout;
    let names: Vec<&str> =
        listed.lines().skip(1).filter_map(|line| line.split(' ').next()).collect();
    assert_eq!((names.len(), names[0]), (85, "report.2010-09-13_1003CEST.log"));
    assert!(names.is_sorted() && !names.contains(&"report.2011-02-01_1000CET.log"));
}

#[test]
#[ignore = "needs the shared data"]
fn a_flaky_mirror_gives_the_whole_set() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    std::thread::spawn(move || {
        for (number, stream) in listener.incoming().take(200).enumerate() {
            let mut stream = stream.unwrap();
            let lines = BufReader::new(&stream).lines().map(Result::unwrap);
            let request: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
            let path = request[0].split(' ').nth(1).unwrap();
            let Ok(body) = std::fs::read(test_data(&format!("data{path}"))) else {
                write!(stream, "HTTP/1.0 404 Not Found\r\n\r\n").unwrap();
                continue;
            };
            write!(stream, "HTTP/1.0 200 OK\r\nContent-Length: {}\r\n\r\n", body.len()).unwrap();
            stream.write_all(&body[..if number % 30 == 5 { 100 } else { body.len() }]).unwrap();
        }
    });

    let sandbox = Sandbox::new();
    let printed = sandbox.run(&format!("fetch hsdpa --from http://{address}"), 0);
    assert_mentions(&printed.stdout, &["86 files fetched"]);
    sandbox.run(&format!("fetch bbb-measured --from http://{address}/videos"), 0);
    assert!(!sandbox.run("trace list", 0).stdout.contains("testbed fetch"));
}
