//! `--json` on `sim` and `up`.

use serde_json::Value;

use crate::support::{Sandbox, assert_mentions, mean};

#[test]
fn standard_output_is_only_json_with_the_rows_of_the_table() {
    let sandbox = Sandbox::new();
    let expect = "expect: {rebuffer_s: {max: 0s}}";
    sandbox.write(
        "s.yaml",
        format!("{{network: [100kbps, 4Mbps], abr: [bola-u, mpc], duration: 9s, {expect}}}"),
    );
    for (out, command) in [("sim", "sim"), ("up", "up --speed 50 --listen 127.0.0.1:0")] {
        let printed = sandbox.run(&format!("{command} s.yaml --out {out} --json"), 1);
        assert_mentions(
            &printed.stderr,
            &["expected rebuffer_s", &format!("testbed explain {out} ")],
        );
        let json: Value = printed.stdout.parse().unwrap();
        assert!(json["run"] == out && json["unfinished_sessions"] == 0);
        assert_eq!(json["unmet_expectations"].as_array().unwrap().len(), 1);

        let (table, sessions) =
            (sandbox.read(&format!("{out}/sessions.csv")), sandbox.sessions(out));
        let rows = json["sessions"].as_array().unwrap();
        assert_eq!(rows.len(), sessions.len());
        for (row, session) in rows.iter().map(|row| row.as_object().unwrap()).zip(&sessions) {
            assert!(row.keys().eq(table.lines().next().unwrap().split(',')));
            for (column, value) in row {
                match value {
                    Value::Null => assert_eq!(session.text(column), ""),
                    Value::Number(number) => {
                        assert_eq!(number.as_f64(), Some(session.number(column)))
                    }
                    _ => assert_eq!(session.text(column), value.to_string().trim_matches('"')),
                }
            }
        }
        for group in json["ranking"].as_array().unwrap() {
            let own = sessions.iter().filter(|it| group["abr"] == it.text("abr"));
            assert!(
                (group["means"]["utility"].as_f64().unwrap() - mean(own, "utility")).abs() < 1e-6
            );
        }
    }
}
