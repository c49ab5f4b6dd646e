function [request, layout, senders] = shape_request(request, config, layout)
  % Pack a request's arrays with all their axes, putting back those of length one that MATLAB drops.
  % layout is as for choose_layout; the one returned is how the results should lie.
  % senders says whether the request has an axis of them.
  for name = fieldnames(request)'
    if isnumeric(request.(name{1})) && isempty(request.(name{1}))
      request = rmfield(request, name{1});
    end
  end
  layout = iciwin.internal.choose_layout(request, config, layout);
  several = config.antennas > 1;
  senders = isfield(request, 'pilot_grid') && ndims(request.pilot_grid) > 2;

  blocks = [];  % known only where there is a grid
  % Each row: a field, and where its axes lie in a carriers-first grid.
  heard = [2 3 1];
  grids = {'response', heard; 'received', heard; 'samples', heard; 'pilot_grid', [2 1]
           'bits_per_carrier', [2 1]; 'prior_llr', [3 2 1]};
  if senders
    grids(4:6, 2) = {[2 3 1]; [2 3 1]; [3 4 2 1]};
  end
  for row = find(isfield(request, grids(:, 1)))'
    [name, order] = grids{row, :};
    at_antennas = row <= 3;
    value = request.(name);
    if strcmp(layout, 'grid') && at_antennas && size(value, 3) ~= config.antennas
      error('iciwin:invalid_request', ...
            '%s: got a size of %s, expected carriers x symbols x %d, the session''s antennas', ...
            name, mat2str(size(value)), config.antennas);
    end
    if at_antennas && ~several
      order = [2 1];
    end
    if strcmp(layout, 'grid') || (iscolumn(value) && numel(order) == 2)
      value = permute(value, [order numel(order) + 1:ndims(value)]);
    elseif isequal(order, heard) && ismatrix(value)
      value = reshape(value, [1 size(value)]);
    end
    blocks = size(value, 1);
    request.(name) = packed(name, value, padded(size(value), numel(order)));
  end

  for name = {'cp_lengths', 'symbol_gains', 'waveform'}
    if isfield(request, name{1})
      value = request.(name{1});
      shape = size(value);
      if isvector(value)
        shape = numel(value);
      end
      request.(name{1}) = packed(name{1}, value, shape);
    end
  end
  if isfield(request, 'pilots')
    value = request.pilots;
    if strcmp(layout, 'grid') && ismatrix(value)
      value = value.';
    end
    request.pilots = packed('pilots', value, row_per_block(size(value), blocks, 1));
  end

  if isfield(request, 'taps')
    shape = taps_shape(size(request.taps), blocks, [config.antennas(several) config.fft_size]);
    request.taps = packed('taps', request.taps, shape);
  end
  if isfield(request, 'matrix')
    shape = size(request.matrix);
    shape = [ones(1, 3 + several - numel(shape)) shape];
    request.matrix = packed('matrix', request.matrix, shape);
  end
  if isfield(request, 'paths') && isstruct(request.paths) && isscalar(request.paths)
    for name = fieldnames(request.paths)'
      value = request.paths.(name{1});
      shape = row_per_block(size(value), blocks, config.antennas);
      request.paths.(name{1}) = packed(['paths.' name{1}], value, shape);
    end
  end
end

function shape = padded(shape, count)
  shape = [shape ones(1, count - numel(shape))];
end

function shape = taps_shape(shape, blocks, block)
  % block is the size of one block's taps, but for the delays.
  if numel(shape) > numel(block) + 1
    return
  end
  if isempty(blocks)
    one_delay = isequal(shape(2:end), block) && ~isequal(shape(1:end - 1), block);
  else
    one_delay = isequal(shape, [blocks block]);
  end
  if one_delay
    shape = [shape 1];
  else
    shape = padded([1 shape], numel(block) + 2);
  end
end

function shape = row_per_block(shape, blocks, antennas)
  alone = isequal(blocks, 1) && numel(shape) == 2;
  if antennas > 1 && alone && shape(1) == antennas
    shape = [1 shape];
  elseif antennas > 1
    shape = padded(shape, 3);
  elseif alone && any(shape == 1)
    shape = [1 prod(shape)];
  end
end

function array = packed(name, value, shape)
  if ~isnumeric(value)
    error('iciwin:invalid_request', '%s: got a %s, expected numbers', name, class(value));
  end
  bits = 32;
  if ~isa(value, 'single')
    value = full(double(value));
    bits = 64;
  end
  if isreal(value)
    dtype = sprintf('float%d', bits);
  else
    dtype = sprintf('complex%d', 2 * bits);
    value = [real(value(:)) imag(value(:))].';
  end
  array = struct('dtype', dtype, 'shape', shape, 'order', 'F', ...
                 'data', typecast(value(:).', 'uint8'));
end
