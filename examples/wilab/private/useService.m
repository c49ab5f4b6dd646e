function study = useService(study, options)
  % Has a service simulate a scene for each listener.
  request = struct('standard', study.pool, 'antennas', 2, 'control_words', 'fleet', ...
                   'radio', 'typical', 'channel', 'v2x_highway_nlosv');
  for name = fieldnames(options)'
    request.(name{1}) = options.(name{1});
  end
  if isfield(request, 'seed')
    error('iciwin:invalid_request', 'seed: each slot draws its own, from the simulator''s seed');
  end
  study.kind.channel = request.channel;
  study.request = rmfield(request, 'channel');
  study.receive = @receive;
  study.combine = @combine;
end

function [data, control, slot] = receive(study, slot)
  slot.seed = randi(2^31 - 1);
  scenes = arrayfun(@(row) announced(study, slot, row), 1:numel(slot.listeners), ...
                    'UniformOutput', false);
  answer = iciwin.scenes(study.source, scenes, study.request, 'seed', slot.seed);
  data = vertcat(answer.decoded{:});
  control = vertcat(answer.control{:});
  data = data(:, 1:numel(slot.senders));
  control = control(:, 1:numel(slot.senders));
end

function data = combine(study, earlier, first, earlier_rows, slot, sender, rows)
  % With its old seed and number, a scene repeats the very transmission that was lost.
  scenes = repmat({{}}, 1, max(earlier_rows));
  replica = numel(earlier.senders) + nnz(earlier.next_gap(1:first));
  for k = 1:numel(rows)
    scene = announced(study, earlier, earlier_rows(k));
    scene{replica}.snr_db = slot.snr_db(rows(k), sender);
    others = sendersOf(study, slot, rows(k), earlier.next_gap(first));
    others(sender) = [];
    scenes{earlier_rows(k)} = [scene, others];
  end
  answer = iciwin.scenes(study.source, scenes, study.request, 'seed', earlier.seed);
  data = cellfun(@(decoded) decoded(replica), answer.decoded(earlier_rows));
end

function scene = announced(study, slot, row)
  % The replicas to come are in the scene without power, so that the control words name them.
  scene = sendersOf(study, slot, row, 0);
  for k = find(slot.next_gap)
    scene{end + 1} = struct('retransmits', k - 1, 'slot', slot.next_gap(k), ...
                            'subchannel', slot.next_subchannel(k), 'snr_db', -100);
  end
end

function senders = sendersOf(study, slot, row, when)
  senders = num2cell(struct('snr_db', num2cell(slot.snr_db(row, :)), 'slot', when, ...
                            'speed_kmh', num2cell(slot.speed_kmh(row, :)), ...
                            'timing_offset_ns', num2cell(slot.late_ns(row, :)), ...
                            'subchannel', num2cell(slot.subchannel), 'mcs', study.kind.mcs, ...
                            'resource_blocks', study.kind.resource_blocks, ...
                            'channel', study.kind.channel));
end
