function result = shape_result(result, layout, antennas)
  % A result with its arrays lying as the request's did, and its warnings as a struct array.
  % Each row: a result, and the order of its axes in a carriers-first grid.
  orders = {'window', [2 1]; 'symbols', [2 1]; 'variance', [2 1]; 'gain', [2 1]; 'llr', [3 2 1]
            'response', [2 1]};
  if antennas > 1
    orders{end, 2} = [3 1 2];
  end
  for row = find(isfield(result, orders(:, 1)))'
    [name, order] = orders{row, :};
    if strcmp(layout, 'grid')
      result.(name) = permute(result.(name), order);
    elseif strcmp(layout, 'column')
      result.(name) = permute(result.(name), [2 3 1]);
    end
  end
  if isfield(result, 'warnings')
    result.warnings = [result.warnings{:}];
  end
end
