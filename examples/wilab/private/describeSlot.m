function slot = describeSlot(study, neighbours, sinr, stations, positions, time, phy, app, values)
  % What is sent in this slot. Each matrix has a row for a listener, and a column for a sender.
  senders = stations.transmittingIDsCV2X(:)';
  listens = false(max(stations.activeIDs), 1);
  listens(neighbours(neighbours > 0)) = true;
  listens(senders) = false;  % half duplex
  rows = find(listens(stations.activeIDs));
  columns = stations.indexInActiveIDs_OfTxLTE;
  slot = struct('number', time.elapsedTime_TTIs, 'senders', senders, ...
                'listeners', reshape(stations.activeIDs(rows), [], 1));

  % The simulator puts the power on the fewest blocks that hold a packet, a radio on all of them.
  spread = phy.BwMHz_cv2xBR * 1e6 / (study.kind.resource_blocks * phy.RBbandwidth);
  snr_db = 10 * log10(spread * sinr.P_RX_MHz(rows, columns) / phy.Pnoise_MHz);
  slot.snr_db = min(max(snr_db, -100), 80);  % its cars are points, which come closer than real ones
  % The time of flight. A sender beyond 2.1 km only interferes, and a model usually ends there.
  slot.late_ns = min(positions.distanceReal(rows, columns) / 0.299792458, 7000);
  if isempty(study.speed_kmh)
    velocity = velocities(positions, values, numel(stations.activeIDs));
    slot.speed_kmh = 3.6 * abs(velocity(rows(:)) - velocity(columns).');
  else
    slot.speed_kmh = study.speed_kmh + zeros(size(snr_db));
  end

  step = 1;
  if ~phy.BRoverlapAllowed
    step = phy.NsubchannelsBeacon;
  end
  slot.subchannel = step * (reshape(stations.transmittingFusedLTE(1:numel(senders)), 1, []) - 1);

  % A control word can name the packet's next transmission, if that is near enough.
  attempt = reshape(stations.pckTxOccurring(senders), 1, []);
  slot.is_replica = attempt > 1;
  [slot.next_gap, slot.next_subchannel] = deal(zeros(size(senders)));
  for k = find(attempt < reshape(stations.cv2xNumberOfReplicas(senders), 1, []))
    resource = stations.BRid(senders(k), attempt(k) + 1);
    gap = mod(ceil(resource / app.NbeaconsF) - slot.number, app.NbeaconsT);
    if resource > 0 && gap <= study.longest_gap
      slot.next_gap(k) = gap;
      slot.next_subchannel(k) = step * mod(resource - 1, app.NbeaconsF);
    end
  end
end

function velocity = velocities(positions, values, count)
  % In m/s, as x + iy. The simulator's branches and scenarios keep them in different ways.
  [speed, heading] = deal([]);
  if isfield(positions, 'v') && isfield(positions, 'direction')
    [speed, heading] = deal(positions.v, positions.direction);
  elseif isfield(values, 'v') && isfield(positions, 'direction')
    [speed, heading] = deal(values.v, positions.direction);
  elseif isfield(values, 'v') && isfield(values, 'direction')
    [speed, heading] = deal(values.v, 1 - 2 * values.direction);
  end
  if numel(speed) ~= count || numel(heading) ~= count
    error('iciwin:invalid_request', 'this scenario keeps no velocities; give the option speed_kmh');
  end
  velocity = speed(:) .* sign(heading(:));
end
