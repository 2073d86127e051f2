//! The ladders that a period offers: one for each codec, in each group of sets that declare switching.

use std::collections::{BTreeMap, HashMap};

use roxmltree::Node;

use super::XLINK;
use super::properties::{has_side_role, is_trick_mode, switches_to, unknown_essential};
use super::xml::{self, Result, children, flaw};
use crate::manifest::warnings::{leave_out, warn};
use crate::manifest::{codec, quoted};

#[derive(Clone)]
pub(super) struct Rung<'a> {
    pub(super) bitrate_bps: f64,
    pub(super) set: Node<'a, 'a>,
    pub(super) representation: Node<'a, 'a>,
    codec: Option<String>,
}

pub(super) struct Ladder<'a> {
    /// Ascending, with the first of each bandwidth.
    pub(super) rungs: Vec<Rung<'a>>,
    /// The others of those bandwidths.
    twins: Vec<Rung<'a>>,
}

/// All of a period's video, but for trick mode.
pub(super) struct Offer<'a> {
    /// In the manifest's order. There is at least one.
    pub(super) ladders: Vec<Ladder<'a>>,
    /// By the essential property that they have and we do not know.
    skipped: BTreeMap<String, Vec<Rung<'a>>>,
}

impl<'a> Ladder<'a> {
    fn new(mut all: Vec<Rung<'a>>) -> Self {
        all.sort_by(|a, b| a.bitrate_bps.total_cmp(&b.bitrate_bps));
        let mut ladder = Self { rungs: Vec::new(), twins: Vec::new() };
        for rung in all {
            let is_twin = ladder.rungs.last().is_some_and(|it| it.bitrate_bps == rung.bitrate_bps);
            if is_twin { &mut ladder.twins } else { &mut ladder.rungs }.push(rung);
        }
        ladder
    }

    pub(super) fn codec(&self) -> Option<&str> {
        self.rungs[0].codec.as_deref()
    }

    pub(super) fn bitrates_bps(&self) -> Vec<f64> {
        bitrates_bps(&self.rungs).collect()
    }
}

impl<'a> Offer<'a> {
    pub(super) fn of(period: Node<'a, 'a>) -> Result<Self> {
        let sets: Vec<_> =
            children(period, "AdaptationSet").filter(|&it| !is_trick_mode(it)).collect();
        let (mut groups, mut skipped) =
            (BTreeMap::<_, Vec<_>>::new(), BTreeMap::<_, Vec<_>>::new());
        for (&set, group) in sets.iter().zip(switching_groups(&sets)) {
            let of_set = unknown_essential(set);
            for rung in video_rungs(set)? {
                match of_set.clone().or_else(|| unknown_essential(rung.representation)) {
                    Some(scheme) => skipped.entry(scheme).or_default().push(rung),
                    None => groups.entry(group).or_default().push(rung),
                }
            }
        }
        let ladders: Vec<_> = groups.into_values().flat_map(by_codec).map(Ladder::new).collect();
        if !ladders.is_empty() {
            return Ok(Self { ladders, skipped });
        }
        Err(match skipped.first_key_value() {
            Some((scheme, rungs)) => flaw(
                rungs[0].set,
                format!(
                    "this video has the essential property {scheme}, which is not supported, and the Period has no other; give a stream without it"
                ),
            ),
            None if period.has_attribute((XLINK, "href")) => flaw(
                period,
                "this Period is in another file (xlink), which is not followed; paste it in",
            ),
            None => flaw(period, "this Period has no video; give a stream that has"),
        })
    }

    /// The place of the ladder with the most rungs, among those of the `wanted` codec. The main
    /// video goes before any other, such as a signer's.
    pub(super) fn longest(&self, wanted: Option<&str>) -> Option<usize> {
        let merit = |ladder: &Ladder<'_>| (!has_side_role(ladder.rungs[0].set), ladder.rungs.len());
        codec::longest(self.ladders.iter().map(|it| (it.codec(), merit(it))), wanted)
    }

    /// The video that is not in the ladder at `played`.
    pub(super) fn all_but(&self, played: usize) -> impl Iterator<Item = &Rung<'a>> {
        let others = self.ladders.iter().enumerate().filter(move |(place, _)| *place != played);
        let others = others.flat_map(|(_, ladder)| ladder.rungs.iter().chain(&ladder.twins));
        others.chain(&self.ladders[played].twins).chain(self.skipped.values().flatten())
    }

    pub(super) fn name_all_but(&self, played: usize, warnings: &mut Vec<String>) {
        let ladder = &self.ladders[played];
        for (_, other) in self.ladders.iter().enumerate().filter(|(place, _)| *place != played) {
            let (what, why) = match other.codec().filter(|_| other.codec() != ladder.codec()) {
                Some(name) => {
                    (format!("the {name} ladder"), codec::advice(Some(name), ladder.codec()))
                }
                None if ladder.rungs.len() == 1 => {
                    warn(warnings, "each video is in an AdaptationSet of its own, so only the first is played; put them in one (ffmpeg: -adaptation_sets \"id=0,streams=v id=1,streams=a\")".into());
                    (set_name(&other.rungs), String::new())
                }
                None => (
                    set_name(&other.rungs),
                    ", which declares no switching with the set that is played".into(),
                ),
            };
            leave_out(warnings, &what, bitrates_bps(&other.rungs), &why);
        }
        for (scheme, rungs) in &self.skipped {
            let why = format!(", whose essential property {scheme} is not supported");
            leave_out(
                warnings,
                &format!("video in {}", set_name(rungs)),
                bitrates_bps(rungs),
                &why,
            );
        }
        let twins = "further representations with the bandwidth of a rung";
        leave_out(warnings, twins, bitrates_bps(&ladder.twins), "");
    }
}

fn bitrates_bps(rungs: &[Rung<'_>]) -> impl Iterator<Item = f64> {
    rungs.iter().map(|rung| rung.bitrate_bps)
}

fn set_name(rungs: &[Rung<'_>]) -> String {
    let id = rungs[0].set.attribute("id");
    id.map_or("an AdaptationSet".into(), |id| format!("AdaptationSet {}", quoted(id)))
}

/// For each set, the place of the first one that it is joined to, directly or through others.
fn switching_groups<'a>(sets: &[Node<'a, 'a>]) -> Vec<usize> {
    fn first_of(joined: &mut [usize], mut place: usize) -> usize {
        while joined[place] != place {
            joined[place] = joined[joined[place]];
            place = joined[place];
        }
        place
    }
    let with_id = |(place, set): (usize, &Node<'a, 'a>)| Some((set.attribute("id")?.trim(), place));
    let places: HashMap<&str, usize> = sets.iter().enumerate().filter_map(with_id).collect();
    let mut joined: Vec<usize> = (0..sets.len()).collect();
    for (place, &set) in sets.iter().enumerate() {
        for &other in switches_to(set).filter_map(|id| places.get(id)) {
            let (a, b) = (first_of(&mut joined, place), first_of(&mut joined, other));
            joined[a.max(b)] = a.min(b);
        }
    }
    (0..sets.len()).map(|place| first_of(&mut joined, place)).collect()
}

/// In the order in which each codec first appears.
fn by_codec(rungs: Vec<Rung<'_>>) -> Vec<Vec<Rung<'_>>> {
    let assumed = codec::assumed(rungs.iter().filter_map(|rung| rung.codec.as_ref()));
    let mut kinds: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for mut rung in rungs {
        rung.codec = rung.codec.or(assumed.clone());
        kinds.entry(rung.codec.clone()).or_default().push(rung);
    }
    let mut kinds: Vec<_> = kinds.into_values().collect();
    kinds.sort_by_key(|rungs| rungs[0].representation.range().start);
    kinds
}

fn video_rungs<'a>(set: Node<'a, 'a>) -> Result<Vec<Rung<'a>>> {
    let component = |kind| {
        children(set, "ContentComponent").any(|each| each.attribute("contentType") == Some(kind))
    };
    let set_is_video = declares_video(set)
        .unwrap_or_else(|| component("video") || !(component("audio") || component("text")));
    let codec_of = |element: Node<'_, '_>| element.attribute("codecs").and_then(codec::of_video);
    let (mut rungs, set_codec) = (Vec::new(), codec_of(set));
    for representation in children(set, "Representation") {
        // Audio is sometimes labelled video/mp4, so the set's contentType has the last word.
        let own = declares_video(representation).filter(|_| !set.has_attribute("contentType"));
        if own.unwrap_or(set_is_video) && !is_trick_mode(representation) {
            let missing =
                || flaw(representation, "this Representation has no bandwidth; add it, in bit/s");
            let bitrate_bps = xml::positive(representation, "bandwidth")?.ok_or_else(missing)?;
            let codec = codec_of(representation).or(set_codec.clone());
            rungs.push(Rung { bitrate_bps, set, representation, codec });
        }
    }
    Ok(rungs)
}

/// `None` if the element does not say what it holds.
fn declares_video(element: Node<'_, '_>) -> Option<bool> {
    let kind = element.attribute("contentType").or(element.attribute("mimeType"));
    kind.map(|kind| kind.starts_with("video"))
}
