function sinrManagement = iciwinReceive(source, sinrManagement, stationManagement, ...
    positionManagement, timeManagement, phyParams, appParams, simValues, varargin)
  % Lets iciwin decide which packets of WiLabV2Xsim's NR slot or LTE subframe arrive.
  %
  % Call it right after the first updateSINRCV2X in mainCV2XttiEnds.m, or on the main branch in
  % mainCV2XtransmissionEnds.m. It replaces each SINR by Inf or 0, which the thresholds that follow
  % then read as received or lost. source is the file of a model of scenes, or a service's URL.
  %
  % Name-value pairs may follow. speed_kmh gives every link one relative speed, in place of its own.
  % A model has its other settings in its file. A service takes channel (v2x_highway_nlosv),
  % receiver (iciwin's), antennas (2), control_words (fleet), radio (typical), and whatever else
  % iciwin.scenes does.
  if ~isfield(sinrManagement, 'iciwin')
    sinrManagement.iciwin = startRun(source, stationManagement, phyParams, varargin);
  end
  study = sinrManagement.iciwin;
  sending = stationManagement.indexInActiveIDsOnlyLTE_OfTxLTE;
  neighbours = stationManagement.neighborsIDLTE(sending, :);
  slot = describeSlot(study, neighbours, sinrManagement, stationManagement, positionManagement, ...
                      timeManagement, phyParams, appParams, simValues);
  [data, control] = deal(false(size(slot.snr_db)));
  if ~isempty(slot.listeners)
    [data, control, slot] = study.receive(study, slot);
  end

  % A replica is combined with the transmission that announced it, where that was heard and lost.
  for sender = find(slot.is_replica & slot.senders <= numel(study.earlier))
    earlier = study.earlier{slot.senders(sender)};
    if isempty(earlier)
      continue
    end
    first = find(earlier.senders == slot.senders(sender));
    [heard, then] = ismember(slot.listeners, earlier.listeners);
    heard(heard) = earlier.lost(then(heard), first);
    if any(heard) && slot.number - earlier.number == earlier.next_gap(first)
      data(heard, sender) = study.combine(study, earlier, first, then(heard), ...
                                          slot, sender, find(heard));
    end
  end
  if any(slot.next_gap)
    slot.lost = ~data;
    sinrManagement.iciwin.earlier(slot.senders(slot.next_gap > 0)) = {slot};
  end

  % The simulator has a row for each sender, and a column for each of its neighbours.
  row = zeros(1, max(stationManagement.activeIDs) + 1);
  row(slot.listeners + 1) = 1:numel(slot.listeners);
  row = reshape(row(neighbours + 1), size(neighbours));
  places = row + numel(slot.listeners) * (0:numel(slot.senders) - 1)';
  listens = row > 0;
  sinrManagement.neighborsSINRaverageCV2X = asSinr(data(places(listens)), listens);
  sinrManagement.neighborsSINRsciAverageCV2X = asSinr(control(places(listens)), listens);
end

function sinr = asSinr(arrived, listens)
  sinr = zeros(size(listens));
  sinr(listens) = arrived;
  sinr(sinr > 0) = Inf;
end
