function result = shape_result(result, layout, antennas, senders)
  % A result with its arrays lying as the request's did, and its lists as struct arrays.
  % senders says whether the request had an axis of them.
  % Each row: a result, and the order of its axes in a carriers-first grid, without and with senders.
  orders = {'window', [2 1], [2 1]; 'symbols', [2 1], [3 1 2]; 'variance', [2 1], [3 1 2]
            'gain', [2 1], [3 1 2]; 'llr', [3 2 1], [4 3 1 2]; 'response', [2 1], [3 1 4 2]};
  if antennas > 1
    orders(end, 2:3) = {[3 1 2], [4 1 2 3]};
  end
  for row = find(isfield(result, orders(:, 1)))'
    name = orders{row, 1};
    if strcmp(layout, 'grid')
      result.(name) = permute(result.(name), orders{row, 2 + senders});
    elseif strcmp(layout, 'column')
      result.(name) = permute(result.(name), [2 3 1]);
    end
  end
  if isfield(result, 'warnings')
    result.warnings = [result.warnings{:}];
  end
  if isfield(result, 'packets')
    result.packets = packet_array(result.packets);
  end
end

function packets = packet_array(listed)
  % A row, whose fields are there even if it is empty, so that [packets.ok] and loops always work.
  packets = repmat(struct('ok', [], 'payload', [], 'transmission', [], 'control', [], ...
                          'snr_db', [], 'frequency_offset_hz', [], 'doppler_hz', [], ...
                          'first_sample', [], 'combined', []), 1, numel(listed));
  for k = 1:numel(listed)
    for name = fieldnames(listed{k})'
      packets(k).(name{1}) = listed{k}.(name{1});
    end
  end
end
