// Sets each player up as a plain page would, with only what the scenario changes.
'use strict';

const cmcdEvents = (version, more) => version === 2
  ? {eventTargets: [{enabled: true, url: `${location.origin}/cmcd`, events: ['ps'], ...more}]}
  : {};

// dash.js does not say which errors are fatal. These leave it with no manifest, stream or decoder.
function stopsDashjs({code}) {
  const {errors} = dashjs.MediaPlayer;
  const isFromElement = code <= MediaError.MEDIA_ERR_SRC_NOT_SUPPORTED;
  return isFromElement || [
    errors.DOWNLOAD_ERROR_ID_MANIFEST_CODE,
    errors.MANIFEST_LOADER_LOADING_FAILURE_ERROR_CODE,
    errors.MANIFEST_LOADER_PARSING_FAILURE_ERROR_CODE,
    errors.MANIFEST_ERROR_ID_NOSTREAMS_CODE,
    errors.CAPABILITY_MEDIASOURCE_ERROR_CODE,
  ].includes(code);
}

const DASHJS_RULES = {
  'bola': ['bolaRule'],
  'throughput': ['throughputRule'],
  'dynamic': ['bolaRule', 'throughputRule'],
  'lol-plus': ['loLPRule'],
  'l2a-ll': ['l2ARule'],
};

const unset = (...names) => Object.fromEntries(names.map(name => [name, undefined]));

// What hls.js reads, though its defaults do not list it.
const HLSJS_OPTIONAL = {
  ...unset('audioPreference', 'videoPreference', 'subtitlePreference', 'timelineOffset', 'loggerId'),
  cmcd: {
    ...unset('sessionId', 'contentId', 'useHeaders', 'version', 'rtpSafetyFactor'),
    includeKeys: [],
    eventTargets: [],
  },
};

// Each configures its player, and returns the function that starts it. It calls `fail` with an error
// that ends playback, and `stumble` with one that may.
const PLAYERS = {
  dashjs({url, max_buffer_s, live, player: {rule, cmcd, settings}}, {video, fail, stumble, pace}) {
    const player = dashjs.MediaPlayer().create();
    const buffer = {
      bufferTimeDefault: max_buffer_s,
      bufferTimeAtTopQuality: max_buffer_s,
      bufferTimeAtTopQualityLongForm: max_buffer_s,
    };
    player.updateSettings({streaming: {buffer}});
    if (live) {
      player.updateSettings(LIVE_SETTINGS.dashjs(live, rule));
      pace.askLatencyS = () => player.getCurrentLiveLatency();
    }
    // BOLA alone adds virtual seconds to the buffer, so it can hold a rung above the link's rate
    // and then stall. As dash.js ships, `insufficientBufferRule` guards against that.
    if (rule) {
      const isActive = name => DASHJS_RULES[rule].includes(name);
      const names = Object.keys(player.getSettings().streaming.abr.rules);
      const rules = Object.fromEntries(names.map(name => [name, {active: isActive(name)}]));
      player.updateSettings({streaming: {abr: {rules}, buffer: {fastSwitchEnabled: false}}});
    }
    if (cmcd) {
      const enabledKeys = ['sid', 'sta', 'e', 'ts', 'sn', 'v', 'msd'];
      const events = cmcdEvents(cmcd, {batchSize: 1, enabledKeys});
      player.updateSettings({streaming: {cmcd: {enabled: true, version: cmcd, ...events}}});
    }
    player.updateSettings(respelt(settings, player.getSettings()));
    const retryS = Math.max(...Object.values(player.getSettings().streaming.retryIntervals)) / 1000;
    player.on(dashjs.MediaPlayer.events.ERROR, ({error}) => {
      const reason = `dash.js: ${error.message}`;
      if (stopsDashjs(error)) fail(reason);
      else stumble(reason, retryS);
    });
    return () => player.initialize(video, url, true);
  },

  async shaka({url, max_buffer_s, segment_s, downlink_mbps, live, player: {cmcd, settings}}, {video, fail}) {
    // Shaka takes its first estimate from this, which would otherwise describe the host's network.
    Object.defineProperty(navigator, 'connection', {value: {downlink: downlink_mbps}});
    const player = new shaka.Player();
    await player.attach(video);
    // It asks for a segment whenever it holds less than this.
    player.configure({streaming: {bufferingGoal: max_buffer_s - segment_s}});
    if (live) player.configure(LIVE_SETTINGS.shaka(live, shakaLagS(live, segment_s, url)));
    if (live?.is_real) WATCH_LANDMARKS.shaka(player);
    // Its minified build sends no state events, so even version 2 gives only an estimate.
    if (cmcd) player.configure({cmcd: {enabled: true, version: cmcd, ...cmcdEvents(cmcd)}});
    const own = respelt(settings, player.getConfiguration());
    // The connection's figure would override the one that the user gave.
    // With that figure off and no estimate given, Shaka starts from 1 Mbit/s.
    if (own.abr?.defaultBandwidthEstimate !== undefined) own.abr.useNetworkInformation ??= false;
    if (!player.configure(own)) {
      const paths = untaken(own, player.getConfiguration()).join(', ') || '`settings`';
      throw new Error(`Shaka refused ${paths}; give a value of the type that its default has`);
    }
    const {Code, Severity} = shaka.util.Error;
    const failWith = error => {
      const name = Object.keys(Code).find(name => Code[name] === error.code);
      fail(name ? `Shaka: ${name} ${error.data.slice(0, 2).join(' ')}` : error);
    };
    player.addEventListener('error', ({detail}) => {
      if (detail.severity === Severity.CRITICAL) failWith(detail);
    });
    video.autoplay = true;
    return () => player.load(url).catch(failWith);
  },

  hlsjs({url, max_buffer_s, segment_s, live, player: {cmcd, settings}}, {video, fail}) {
    // As with Shaka, a segment comes on top of this.
    const goalS = max_buffer_s - segment_s;
    // hls.js treats a value that it is given differently from the same value as a default.
    const config = {maxBufferLength: goalS, maxMaxBufferLength: goalS};
    if (live) Object.assign(config, LIVE_SETTINGS.hlsjs(live));
    if (cmcd) config.cmcd = {version: cmcd, ...cmcdEvents(cmcd)};
    const own = respelt(settings, {...Hls.DefaultConfig, ...HLSJS_OPTIONAL});
    // It replaces a nested default whole, so one that is changed in part keeps its other parts.
    for (const [key, value] of Object.entries(own)) {
      config[key] = merged(config[key] ?? Hls.DefaultConfig[key], value);
    }
    const player = new Hls(config);
    if (live?.is_real) WATCH_LANDMARKS.hlsjs(player);
    player.on(Hls.Events.ERROR, (_, {fatal, details, error}) => {
      if (fatal) fail(`hls.js: ${details}: ${error.message}`);
    });
    player.attachMedia(video);
    video.autoplay = true;
    return () => player.loadSource(url);
  },
};
