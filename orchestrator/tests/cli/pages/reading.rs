//! What a reader does with a report: choosing, filtering, zooming and pointing.

use serde_json::json;

use super::chromium::Chromium;
use super::{assert_drawn, assert_shows, file_url, try_every_menu};
use crate::support::{Sandbox, assert_mentions};

fn open_report(sandbox: &Sandbox, browser: &mut Chromium, run: &str, scenario: &str) {
    sandbox.sim(run, scenario);
    browser.open(&file_url(&sandbox.path(&format!("{run}/report.html"))));
}

/// Chooses the option that begins with `text` in the first menu of this name.
fn choose(browser: &mut Chromium, name: &str, text: &str) {
    browser.evaluate(&format!(
        "{{ const menu = document.querySelector('select[aria-label=\"{name}\"]');
            [...menu.options].find((it) => it.text.startsWith('{text}')).selected = true;
            menu.dispatchEvent(new Event('change', {{ bubbles: true }})); }}"
    ));
}

#[test]
#[ignore = "needs Chromium"]
fn the_answer_is_the_commands_and_follows_the_readers_choices() {
    let (sandbox, mut browser) = (Sandbox::new(), Chromium::start());
    let scenario = "{ duration: 60s, network: [dashif, 3Mbps], abr: [bola-o, bola-u] }";
    open_report(&sandbox, &mut browser, "run", scenario);
    for (set, filter) in [("All", ""), ("dashif", "--network-set dashif")] {
        let said =
            sandbox.run(&format!("compare run --abr bola-u --against bola-o {filter}"), 0).stdout;
        let (verdict, rest) = said.lines().last().unwrap().split_once(" (95% interval ").unwrap();
        let (interval, tally) = rest.split_once("). ").unwrap();
        choose(&mut browser, "Network set", set);
        for reference in ["Against bola-u", "Against bola-o"] {
            choose(&mut browser, "Reference", reference);
            assert_shows(&mut browser, &[verdict, interval, tally, "Video: bbb · Buffer: 25 s"]);
        }
    }
    choose(&mut browser, "Network set", "3Mbps");
    assert_shows(&mut browser, &["2 sessions on 1 network"]);
    assert!(!browser.texts(".answer")[0].contains("beats"));
    assert!(!browser.texts(".cards")[0].contains("dashif"));

    let key = |browser: &mut Chromium, key: &str| {
        let event = format!("new KeyboardEvent('keydown', {{ key: '{key}' }})");
        browser.evaluate(&format!("document.querySelector('.zoomable').dispatchEvent({event})"));
    };
    let whole = browser.texts(".zoomable text");
    ["ArrowRight", "ArrowRight", "+"].into_iter().for_each(|it| key(&mut browser, it));
    assert_mentions(&browser.texts(".readout")[1], &["capacity 3,000 kbit/s", "buffer"]);
    assert_ne!(browser.texts(".zoomable text"), whole);
    key(&mut browser, "Escape");
    assert_eq!(browser.texts(".zoomable text"), whole);
    browser.assert_quiet_within("file://");
}

#[test]
#[ignore = "needs Chromium"]
fn sweeps_are_drawn_and_algorithms_keep_their_colours_and_names() {
    let (sandbox, mut browser) = (Sandbox::new(), Chromium::start());
    let colours = "['panda', 'mine'].map((name) => [...document.querySelectorAll('[aria-pressed]')]
        .find((it) => it.textContent == name).querySelector('path').getAttribute('fill'))";
    let mine = "{ name: throughput, label: mine }";
    let scenario = format!("{{ duration: 12s, network: 1Mbps, abr: [{mine}, bba-0, panda] }}");
    open_report(&sandbox, &mut browser, "plain", &scenario);
    let before = browser.evaluate(colours);

    let label = "a-long-name-that-all-of-the-networks-begin-with";
    let scenario = format!(
        "{{ duration: 12s, abr: [panda, {{ name: bola-u, gamma_p: [0.1, 1, 10] }}, {mine}],
           network: {{ label: {label}, trace: synthetic-3g, count: 3, rtt: [20ms, 80ms] }} }}"
    );
    open_report(&sandbox, &mut browser, "swept", &scenario);
    assert_eq!(browser.evaluate(colours), before);
    assert_drawn(&mut browser, 11);
    try_every_menu(&mut browser);
    assert_shows(&mut browser, &["Of 3 networks", "↓ network.rtt (ms)"]);
    choose(&mut browser, "Swept keys", "Along abr.gamma_p");
    assert_shows(&mut browser, &["abr.gamma_p, log scale", "bola-u at 10: "]);

    browser.emulate(420, "light");
    let names = "[...document.querySelectorAll('.link > text')].map((it) => it.textContent)";
    browser.wait_until(&format!("{names}.every((name) => name.includes('…'))"));
    assert_eq!(browser.evaluate(&format!("new Set({names}).size")), json!(6));
    browser.assert_quiet_within("file://");
}
