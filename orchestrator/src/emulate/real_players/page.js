// Plays one session, and reports what the video element does. browser.rs is the other end.
'use strict';

// dash.js may ask for a missing segment without end. It is left to try for this long in a stall.
const MAX_REPEATING_S = 10;
const MAX_REASONS = 3;
// If the audio ends in a sliver, hls.js may wait for ever a frame or two short of the end.
const END_SLACK_S = 0.1;

const video = document.querySelector('video');
const nowS = () => performance.now() / 1000;
const pace = new Pace();

let phase = 'loading';
let sequence = 0;
let sending = Promise.resolve();
let gapsS = 0; // The stream's own, which are no part of its playing time.
let needsLandmark = false;
let firstFrame; // When playback began, and where.
let shownEarlierS = 0; // Before the player last reset the element.
let setback; // The latest errors that the player may play through.
let latestReasons = [];
const stumbledAtS = new Map(); // When each error first came, since video last played.

function bufferS() {
  const {buffered, currentTime} = video;
  for (let i = 0; i < buffered.length; i++) {
    // A stream may begin a few frames after zero.
    if (buffered.start(i) <= currentTime + 0.5 && currentTime < buffered.end(i)) {
      return buffered.end(i) - currentTime;
    }
  }
  return 0;
}

// A player may jump over a gap, so this can be less than the playhead has moved.
function shownS() {
  const {played} = video;
  let sumS = shownEarlierS;
  for (let i = 0; i < played.length; i++) sumS += played.end(i) - played.start(i);
  return sumS;
}

// How far the playhead has moved, without the stream's own gaps, and how much of that was jumped.
function progress() {
  if (!firstFrame) return {playedS: 0, skippedS: 0};
  const movedS = video.currentTime - firstFrame.positionS;
  const jumpedS = movedS - (shownS() - firstFrame.shownS);
  const passedGapsS = Math.min(Math.max(jumpedS, 0), gapsS);
  return {playedS: movedS - passedGapsS, skippedS: jumpedS - passedGapsS};
}

// Reports carry their own time, and go one at a time so that they stay in order.
function report(next, error) {
  if (phase === 'ended' || phase === 'failed') return;
  const atS = nowS();
  if (firstFrame) pace.note(atS);
  phase = next;
  if (phase === 'playing') stumbledAtS.clear();
  if (phase === 'playing') firstFrame ??= {atS, positionS: video.currentTime, shownS: shownS()};
  if (firstFrame) pace.resume(atS, phase === 'playing' ? video.playbackRate : 1);
  const sinceS = firstFrame ? shownS() - firstFrame.shownS : 0;
  const isPlaced = firstFrame && video.readyState && (landmark || !needsLandmark);
  const body = JSON.stringify({
    sequence: sequence++,
    at_s: atS,
    phase,
    buffer_s: bufferS(),
    position_s: isPlaced ? video.currentTime - mediaOffsetS : undefined,
    landmark,
    playback_rate: video.playbackRate,
    own_latency_s: pace.ownLatencyS(),
    lost_s: firstFrame ? atS - firstFrame.atS - sinceS + pace.gainedS : 0,
    skipped_s: progress().skippedS,
    setback,
    error,
  });
  sending = sending.then(() => fetch('report', {method: 'POST', body})).catch(() => {});
}

const describe = error => String(error?.message ?? error).slice(0, 500);
const fail = error => report('failed', describe(error));

// setback.rs ends the session if the player then stops asking for anything.
function stumble(error, retryS) {
  const reason = describe(error);
  // A harmless one, such as missing subtitles, may come after the one that stops it.
  latestReasons = [reason, ...latestReasons.filter(other => other !== reason)].slice(0, MAX_REASONS);
  setback = {reason: latestReasons.join('; '), retry_s: retryS};
  if (!stumbledAtS.has(reason)) stumbledAtS.set(reason, nowS());
  if (nowS() - stumbledAtS.get(reason) > MAX_REPEATING_S) fail(reason);
}

function watchElement({duration_s: durationS, live: isLive}, mendsElement) {
  let isWaiting = true;
  const update = () => {
    const {playedS} = progress();
    const slackS = firstFrame && isWaiting ? END_SLACK_S : 0;
    if (video.ended || playedS >= durationS - slackS) report('ended');
    // Some players hold a stall by setting the rate to zero.
    else if (!isWaiting && video.playbackRate > 0) report('playing');
    else report(firstFrame ? 'stalled' : 'starting');
  };
  video.addEventListener('playing', () => { isWaiting = false; update(); });
  video.addEventListener('waiting', () => { isWaiting = true; update(); });
  video.addEventListener('ratechange', update);
  video.addEventListener('ended', update);
  if (isLive) video.addEventListener('seeking', update);
  video.addEventListener('error', () => {
    const reason = `the video element failed: ${video.error.message}`;
    if (!mendsElement) return fail(reason);
    stumble(reason, 0);
    isWaiting = true;
    update();
    // Loading the element again empties `played`.
    const soFarS = shownS();
    video.addEventListener('emptied', () => { shownEarlierS = soFarS; }, {once: true});
  }, {capture: true}); // Ahead of the player's own listener, which resets the element.
  setInterval(update, 250);
  update();
}

async function main() {
  const plan = await (await fetch('plan')).json();
  gapsS = plan.gaps_s;
  if (plan.live?.is_real) needsLandmark = plan.player.name in WATCH_LANDMARKS;
  else if (plan.live) watchMediaOffset();
  const start = await PLAYERS[plan.player.name](plan, {video, fail, stumble, pace});
  report('ready');
  await fetch('go');
  // dash.js starts again after a decoding error, and says so if it gives up.
  watchElement(plan, plan.player.name === 'dashjs');
  await start();
}

main().catch(fail);
