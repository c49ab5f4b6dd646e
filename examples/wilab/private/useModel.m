function study = useModel(study, options)
  % Has a model of scenes give each link's chance, once it is known to be of this run's pool.
  channel = 'v2x_highway_nlosv';
  if isfield(options, 'channel')
    channel = options.channel;
  end
  unused = setdiff(fieldnames(options), {'channel'});
  if ~isempty(unused)
    error('iciwin:invalid_request', '%s: a model takes only speed_kmh and channel', unused{1});
  end
  model = iciwin.SceneModel(study.source);
  expect(study, 'standard', model.standard, study.pool.name);
  expect(study, 'bandwidth_mhz', model.bandwidth_mhz, study.pool.bandwidth_mhz);
  expect(study, 'subchannel_size', model.subchannel_size, study.pool.subchannel_size);
  if isfield(study.pool, 'subcarrier_spacing_khz')
    expect(study, 'subcarrier_spacing_khz', model.spacing_khz, study.pool.subcarrier_spacing_khz);
  elseif ~study.pool.adjacent
    error('iciwin:invalid_request', 'with a model, leave ifAdjacent true');
  end
  study.model = model;
  study.kind.index = model.kind(study.kind.mcs, study.width, channel);
  study.receive = @receive;
  study.combine = @combine;
end

function expect(study, name, fitted, simulated)
  if ~isequal(fitted, simulated)
    error('iciwin:invalid_request', '%s was fitted with the %s %s, but this run has %s', ...
          study.source, name, num2str(fitted), num2str(simulated));
  end
end

function [data, control, slot] = receive(study, slot)
  % The replicas to come are in the scene without power, so that the control words name them.
  count = numel(slot.senders);
  again = reshape(find(slot.next_gap), 1, []);
  [data, control] = study.model.probability([slot.snr_db, 0 * slot.snr_db(:, again) - 100], ...
      'speed_kmh', slot.speed_kmh(:, [1:count, again]), 'kind', study.kind.index, ...
      'timing_offset_ns', slot.late_ns(:, [1:count, again]), ...
      'subchannel', [slot.subchannel, slot.next_subchannel(again)], ...
      'slot', [zeros(1, count), slot.next_gap(again)], 'retransmits', [-ones(1, count), again - 1]);
  draw = rand(size(slot.snr_db));  % one for both, since data needs its control
  data = draw < data(:, 1:count);
  control = draw < control(:, 1:count);
end

function data = combine(study, earlier, first, earlier_rows, slot, sender, rows)
  before = numel(earlier.senders);
  when = [zeros(1, before), earlier.next_gap(first) + zeros(size(slot.senders))];
  retransmits = -ones(size(when));
  retransmits(before + sender) = first - 1;
  chance = study.model.probability([earlier.snr_db(earlier_rows, :), slot.snr_db(rows, :)], ...
      'speed_kmh', [earlier.speed_kmh(earlier_rows, :), slot.speed_kmh(rows, :)], ...
      'timing_offset_ns', [earlier.late_ns(earlier_rows, :), slot.late_ns(rows, :)], ...
      'subchannel', [earlier.subchannel, slot.subchannel], 'kind', study.kind.index, ...
      'slot', when, 'retransmits', retransmits);
  % The second chance includes the first, which is known to have failed.
  [once, twice] = deal(chance(:, first), chance(:, before + sender));
  data = rand(size(once)) .* (1 - once) < twice - once;
end
