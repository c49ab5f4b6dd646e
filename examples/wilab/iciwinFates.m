function sinrManagement = iciwinFates(url, speed_kmh, stationManagement, sinrManagement, phyParams)
  % Lets an iciwin service decide which packets of WiLabV2Xsim's NR slot arrive.
  %
  % Call it in mainCV2XttiEnds.m, right after updateSINRCV2X. It replaces each SINR by Inf or 0,
  % which the thresholds that follow then read as received or lost. Every link gets one speed_kmh.
  % Each replica of a packet is received on its own. iciwinReceive does more, and takes a model.
  senders = stationManagement.transmittingIDsCV2X(:)';
  neighbours = stationManagement.neighborsIDLTE(stationManagement.indexInActiveIDsOnlyLTE_OfTxLTE, :);
  listeners = setdiff(neighbours(:)', [0, senders]);  % a sender hears nothing

  width = phyParams.NsubchannelsBeacon;
  subchannels = stationManagement.transmittingFusedLTE(1:numel(senders)) - 1;
  if ~phyParams.BRoverlapAllowed
    subchannels = subchannels * width;
  end
  scenes = cell(size(listeners));
  for k = 1:numel(listeners)
    power = sinrManagement.P_RX_MHz(stationManagement.activeIDs == listeners(k), ...
                                    stationManagement.indexInActiveIDs_OfTxLTE);
    snr_db = max(10 * log10(power(:)' / phyParams.Pnoise_MHz), -100);
    scenes{k} = struct('snr_db', num2cell(snr_db), 'subchannel', num2cell(subchannels(:)'), ...
                       'resource_blocks', width * phyParams.sizeSubchannel, ...
                       'mcs', phyParams.MCS_NR, 'speed_kmh', speed_kmh, ...
                       'channel', 'v2x_highway_nlosv');
  end
  pool = struct('name', 'nr_sidelink', 'bandwidth_mhz', phyParams.BwMHz, ...
                'subcarrier_spacing_khz', phyParams.SCS_NR, ...
                'subchannel_size', phyParams.sizeSubchannel);
  % The seed comes from the simulator's own generator, so a run can be repeated.
  answer = iciwin.scenes(url, scenes, 'standard', pool, 'antennas', 2, 'seed', randi(2^31 - 1));

  [data, control] = deal(zeros(size(sinrManagement.neighborsSINRaverageCV2X)));
  for k = 1:numel(listeners)
    [sender, column] = find(neighbours == listeners(k));
    places = sub2ind(size(data), sender, column);
    data(places(answer.decoded{k}(sender))) = Inf;
    control(places(answer.control{k}(sender))) = Inf;
  end
  sinrManagement.neighborsSINRaverageCV2X = data;
  sinrManagement.neighborsSINRsciAverageCV2X = control;
end
