//! The proxy beside nginx, with the same outside clients: curl for timing, and wrk for load.

use std::fs::File;
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use rustix::process::Signal;

use crate::Args;
use crate::measure::{median, percentile};
use crate::support::{Running, Sandbox, eventually, finish, free_address};

const RATES_MBPS: [f64; 7] = [0.23, 1.0, 4.0, 20.0, 100.0, 400.0, 1000.0];
const TRANSFERS_PER_RATE: usize = 7;

struct Nginx {
    address: String,
    process: Option<Running>,
}

impl Nginx {
    /// One server, whose only location holds `directives`.
    fn start(sandbox: &Sandbox, upstream: &str, directives: &str) -> Self {
        // Its workers may run as another user.
        std::fs::set_permissions(sandbox.path(""), std::fs::Permissions::from_mode(0o755)).unwrap();
        let address = free_address();
        let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path tmp;"))
            .concat();
        let configuration = format!(
            "daemon off; worker_processes auto; pid {address}.pid; error_log stderr; events {{}}
             http {{ access_log off; sendfile on; keepalive_requests 1000000; {temporary} {upstream}
                     server {{ listen {address}; location / {{ {directives} }} }} }}"
        );
        let mut nginx = Command::new("nginx");
        nginx
            .arg("-p")
            .arg(sandbox.path(""))
            .arg("-c")
            .arg(sandbox.write(&format!("{address}.conf"), configuration));
        let process = Some(Running::start(nginx));
        eventually("nginx", || TcpStream::connect(&address).ok());
        Self { address, process }
    }
}

impl Drop for Nginx {
    /// A killed master would leave its workers running.
    fn drop(&mut self) {
        let process = self.process.take().unwrap();
        process.signal(Signal::TERM);
        process.wait();
    }
}

fn sparse_file(sandbox: &Sandbox, size_bytes: u64) -> String {
    File::create(sandbox.path(&size_bytes.to_string())).unwrap().set_len(size_bytes).unwrap();
    size_bytes.to_string()
}

/// How far the time from request to last byte is from one second.
fn error_ms(url: &str) -> f64 {
    let mut curl = Command::new("curl");
    curl.args([
        "--silent",
        "--fail",
        "--noproxy",
        "*",
        "--max-time",
        "20",
        "--output",
        "/dev/null",
    ]);
    curl.args(["--write-out", "%{time_connect} %{time_total}", url]);
    let times_s: Vec<f64> =
        finish(curl, 0).stdout.split(' ').map(|time| time.parse().unwrap()).collect();
    (times_s[1] - times_s[0] - 1.0).abs() * 1e3
}

pub(crate) fn accuracy(_: &Args) {
    let sandbox = Sandbox::new();
    let origin = Nginx::start(&sandbox, "", "root .;");
    let limiter = Nginx::start(&sandbox, "", "root .; limit_rate $arg_rate;");
    let report = |label: &str, ours: &[f64], theirs: &[f64]| {
        let [ours, theirs] =
            [ours, theirs].map(|ms| format!("{:8.2} {:8.2}", median(ms), percentile(ms, 0.99)));
        println!("{label:>8} {ours}   {theirs}");
    };
    println!("error of 1 s transfers, in ms\n  Mbit/s   median      p99      nginx      p99");
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for mbps in RATES_MBPS {
        let file = sparse_file(&sandbox, (mbps * 125_000.0).round() as u64);
        let mut proxy = sandbox.start(&format!(
            "proxy --network {mbps}Mbps --rtt 0 --upstream http://{} --listen 127.0.0.1:0",
            origin.address
        ));
        let (address, first) = (proxy.next_address(), ours.len());
        for _ in 0..TRANSFERS_PER_RATE {
            ours.push(error_ms(&format!("http://{address}/{file}")));
            theirs.push(error_ms(&format!("http://{}/{file}?rate={file}", limiter.address)));
        }
        report(&mbps.to_string(), &ours[first..], &theirs[first..]);
    }
    report("all", &ours, &theirs);
}

fn requests_per_s(url: &str) -> f64 {
    let mut wrk = Command::new("wrk");
    wrk.args([
        "--threads",
        "1",
        "--connections",
        "32",
        "--duration",
        "2s",
        "--timeout",
        "10s",
        url,
    ]);
    let report = finish(wrk, 0).stdout;
    assert!(!report.contains("Non-2xx") && !report.contains("Socket errors"), "{report}");
    report
        .split_once("Requests/sec:")
        .unwrap()
        .1
        .split_whitespace()
        .next()
        .unwrap()
        .parse()
        .unwrap()
}

pub(crate) fn unshaped(_: &Args) {
    let sandbox = Sandbox::new();
    let origin = Nginx::start(&sandbox, "", "root .;");
    let upstream = format!(
        "upstream origin {{ server {}; keepalive 64; keepalive_requests 1000000; }}",
        origin.address
    );
    let pass =
        r#"proxy_pass http://origin; proxy_http_version 1.1; proxy_set_header Connection "";"#;
    let stock = Nginx::start(&sandbox, &upstream, &format!("{pass} proxy_max_temp_file_size 0;"));
    let tuned = Nginx::start(
        &sandbox,
        &upstream,
        &format!("{pass} proxy_buffering off; proxy_buffer_size 256k; proxy_buffers 4 256k;"),
    );
    let mut proxy = sandbox.start(&format!(
        "proxy --network unshaped --upstream http://{} --listen 127.0.0.1:0",
        origin.address
    ));
    let addresses = [proxy.next_address(), stock.address.clone(), tuned.address.clone()];

    println!("Gbit/s carried\n     bytes  testbed    nginx   nginx with 256 kB buffers");
    for size_bytes in [10_000, 100_000, 1_000_000, 10_000_000] {
        let file = sparse_file(&sandbox, size_bytes);
        let rounds = [(); 3].map(|()| {
            addresses.each_ref().map(|address| requests_per_s(&format!("http://{address}/{file}")))
        });
        let [ours, stock, tuned] = [0, 1, 2]
            .map(|peer| median(&rounds.map(|round| round[peer])) * size_bytes as f64 * 8e-9);
        println!("{size_bytes:>10} {ours:8.2} {stock:8.2} {tuned:8.2}");
    }
}
