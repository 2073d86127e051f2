// What a live stream adds to the page: each player's settings for it, and ways to follow the playhead.
'use strict';

// The scenario's `live`, as far as each player has a setting for it.
const LIVE_SETTINGS = {
  dashjs: ({target_latency_s, min_rate, max_rate, max_drift_s}, rule) => ({streaming: {
    delay: {liveDelay: target_latency_s},
    liveCatchup: {
      enabled: true, // Otherwise it catches up only if segments come in chunks.
      maxDrift: max_drift_s,
      playbackRate: {min: min_rate - 1, max: max_rate - 1},
      ...rule === 'lol-plus' && {mode: 'liveCatchupModeLoLP'},
    },
  }}),

  // Shaka 5.2 keeps the part of a chunk that a broken request left, and may then fail to decode.
  // It speeds up only once it is `liveSync.targetLatencyTolerance` (0.5 s) behind its target.
  // Shaka joins at its delay behind its own edge, and measures its latency from that point.
  shaka: ({target_latency_s, min_rate, max_rate}, lagS) => ({
    manifest: {
      defaultPresentationDelay: Math.max(target_latency_s - lagS, 0.001), // Zero means none is given.
      dash: {ignoreSuggestedPresentationDelay: true, autoCorrectDrift: false},
    },
    streaming: {
      liveSync: {enabled: true, targetLatency: 0, minPlaybackRate: min_rate, maxPlaybackRate: max_rate},
    },
  }),

  hlsjs: ({target_latency_s, max_rate, max_drift_s}) => ({
    liveSyncDuration: target_latency_s,
    liveMaxLatencyDuration: target_latency_s + max_drift_s,
    maxLiveSyncPlaybackRate: max_rate,
  }),
};

// How far Shaka's edge is behind the real one. In DASH it takes a segment to last at least a second.
function shakaLagS({chunk_s}, segmentS, url) {
  if (new URL(url).pathname.endsWith('.m3u8')) return segmentS;
  return Math.max(segmentS, 1) - (chunk_s ? segmentS - chunk_s : 0);
}

// The element's time less the media's own. An HLS player counts from the first segment that it sees.
let mediaOffsetS = 0;

function watchMediaOffset() {
  const {addSourceBuffer} = MediaSource.prototype;
  MediaSource.prototype.addSourceBuffer = function (type) {
    const buffer = addSourceBuffer.call(this, type);
    if (type.startsWith('video/')) {
      buffer.addEventListener('update', () => { mediaOffsetS = buffer.timestampOffset; });
    }
    return buffer;
  };
}

// A real live stream's media may have any times, so a player says where it has put a segment.
// dash.js need not, since its element counts from the MPD's own start.
let landmark;

const WATCH_LANDMARKS = {
  shaka: player => player.getNetworkingEngine().registerRequestFilter((_, {uris}, context) => {
    const {stream, segment} = context ?? {};
    if (stream?.type !== 'video' || !segment?.getStartTime) return;
    landmark = {url: uris[0], first_byte: segment.getStartByte(), start_s: segment.getStartTime()};
  }),

  hlsjs: player => player.on(Hls.Events.FRAG_BUFFERED, (_, {frag}) => {
    if (frag.type !== 'main' || frag.sn === 'initSegment') return;
    landmark = {url: frag.url, first_byte: frag.byteRangeStartOffset ?? 0, start_s: frag.start};
  }),
};

// Sums over the time since playback began.
class Pace {
  askLatencyS = () => NaN; // The player's own figure.
  gainedS = 0; // By playing faster than real time.
  #last;
  #latency = {sum: 0, spanS: 0};

  // Ends the stretch that `resume` began.
  note(atS) {
    const spanS = atS - this.#last.atS;
    this.gainedS += spanS * (this.#last.rate - 1);
    const latencyS = (this.#last.latencyS + this.askLatencyS()) / 2;
    if (!Number.isFinite(latencyS)) return;
    this.#latency.sum += spanS * latencyS;
    this.#latency.spanS += spanS;
  }

  resume(atS, rate) {
    this.#last = {atS, rate, latencyS: this.askLatencyS()};
  }

  ownLatencyS() {
    return this.#latency.spanS ? this.#latency.sum / this.#latency.spanS : undefined;
  }
}
