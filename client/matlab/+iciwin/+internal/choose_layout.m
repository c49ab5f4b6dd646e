function layout = choose_layout(request, config, layout)
  % How a request's grids lie: 'blocks' (symbols x antennas x carriers), 'grid' (carriers x symbols
  % x antennas), or 'column' (one block). The layout given may be 'auto', to go by the sizes.
  if strcmp(layout, 'grid')
    return
  end
  names = {'pilot_grid', 'response', 'received', 'samples'};
  names = names(isfield(request, names));
  if config.antennas == 1 && ~isempty(names) && iscolumn(request.(names{end})) ...
      && ~isfield(request, 'pilot_grid')
    layout = 'column';
    return
  end
  slot = isfield(config, 'standard') && isfield(request, 'received') ...
         && ~any(isfield(request, {'taps', 'paths', 'matrix'}));
  frame = slot || any(isfield(request, {'pilot_grid', 'response'}));
  if strcmp(layout, 'blocks') || ~frame
    layout = 'blocks';
    return
  end

  widths = [config.fft_size numel(config.active_carriers)];
  as_blocks = true;
  as_grid = true;
  for name = names
    value = request.(name{1});
    antennas = config.antennas;
    if strcmp(name{1}, 'pilot_grid')
      antennas = 1;
      as_grid = any(size(value, 1) == widths);  % a third axis holds senders
    else
      as_grid = as_grid && any(size(value, 1) == widths) && size(value, 3) == antennas;
    end
    as_blocks = as_blocks && any(size(value, ndims(value)) == widths) ...
                && (antennas == 1 || size(value, ndims(value) - 1) == antennas);
  end
  shape = size(request.(names{1}));
  if as_grid && as_blocks && (isfield(request, 'pilot_grid') || ~isequal(shape(2:end), widths(1)))
    error('iciwin:invalid_request', ...
          ['%s: a size of %s could have the carriers first or last; give the session ' ...
           '''layout'', ''grid'' or ''layout'', ''blocks'''], names{1}, mat2str(shape));
  end
  % Where neither fits, the service's refusal should speak of the one that was meant.
  if ~as_blocks && any(shape(1) == widths)
    layout = 'grid';
  else
    layout = 'blocks';
  end
end
