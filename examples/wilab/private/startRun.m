function study = startRun(source, stations, phy, pairs)
  % What holds for a whole run: the pool, the kind of sender, and who answers.
  if numel(stations.activeIDsCV2X) < numel(stations.activeIDs)
    error('iciwin:invalid_request', 'a scene cannot hold 802.11p stations beside a sidelink');
  elseif phy.Ksic < 1
    error('iciwin:invalid_request', 'leave Ksic at 1, since the receiver does its own cancelling');
  elseif ~isinf(phy.Ksi)
    error('iciwin:invalid_request', 'leave duplexCV2X at HD, since a sender hears no scene');
  end
  study = struct('source', char(source), 'speed_kmh', [], 'width', phy.NsubchannelsBeacon);
  study.earlier = {};  % by sender, its latest slot that announced a replica
  study.pool = struct('name', 'nr_sidelink', 'bandwidth_mhz', phy.BwMHz, ...
                      'subchannel_size', phy.sizeSubchannel);
  blocks = study.width * phy.sizeSubchannel;
  if isfield(phy, 'MCS_NR')
    study.pool.subcarrier_spacing_khz = phy.SCS_NR;
    study.kind = struct('mcs', phy.MCS_NR, 'resource_blocks', blocks);
    study.longest_gap = 31;
  else
    study.pool.name = 'lte_v2x';
    study.pool.adjacent = logical(phy.ifAdjacent);
    blocks = blocks - 2 * phy.ifAdjacent;
    while max(factor(blocks)) > 5  % the sizes that SC-FDMA's transform has
      blocks = blocks - 1;
    end
    study.kind = struct('mcs', phy.MCS_LTE, 'resource_blocks', blocks);
    study.longest_gap = 15;
  end

  options = iciwin.internal.named_values(pairs);
  if isfield(options, 'speed_kmh')
    study.speed_kmh = options.speed_kmh;
    options = rmfield(options, 'speed_kmh');
  end
  if isempty(regexpi(study.source, '^https?://', 'once'))
    study = useModel(study, options);
  else
    study = useService(study, options);
  end
end
