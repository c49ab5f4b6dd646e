classdef SceneModel < handle
  % Evaluates a model of `iciwin fit`, for a whole slot at once. It needs no service.
  %
  %   model = iciwin.SceneModel('fleet.model');
  %   snr_db = [25 15; 8 30];  % a row for each listener, and a column for each sender
  %   [data, control] = model.probability(snr_db, 'subchannel', [0 1], 'speed_kmh', 140);
  %
  % Sub-channels, kinds and retransmits count from 0, as in a scene.

  properties (SetAccess = private)
    standard, receiver, control_words, radio, accuracy
    antennas, bandwidth_mhz, spacing_khz, subchannel_size, subchannels
    kinds  % a struct array of mcs, width in sub-channels, channel, slowest_kmh and fastest_kmh
  end
  properties (Access = private)
    net
    warned = {};
  end

  methods
    function self = SceneModel(path)
      lines = iciwin.internal.read_model(path);
      try
        for name = {'standard', 'receiver', 'control_words', 'radio', 'accuracy'}
          self.(name{1}) = lines.(name{1});
        end
        for name = {'antennas', 'bandwidth_mhz', 'spacing_khz', 'subchannel_size', 'subchannels'}
          self.(name{1}) = str2double(lines.(name{1}));
        end
        for name = {'subchannels', 'mcs', 'widths', 'words', 'slowest_kmh', 'fastest_kmh', ...
                    'earliest_ns', 'latest_ns', 'symbol_ns', 'room_ns', ...
                    'snr_db', 'most_overlapping', 'longest_gap', 'leak', 'hidden', 'outputs'}
          net.(name{1}) = sscanf(lines.(name{1}), '%f')';
        end
        places = numel(net.widths) * net.subchannels;
        net.leak = reshape(net.leak, places, places).';
        net.hidden = reshape(net.hidden, 34 + 2 * numel(net.widths), []);
        net.outputs = reshape(net.outputs, size(net.hidden, 2) + 1, 3);
        net.names_first = strcmp(self.standard, 'lte_v2x');
        self.kinds = struct('mcs', num2cell(net.mcs), 'width', num2cell(net.widths), ...
                            'channel', strsplit(lines.channels), ...
                            'slowest_kmh', num2cell(net.slowest_kmh), ...
                            'fastest_kmh', num2cell(net.fastest_kmh));
      catch problem
        error('iciwin:invalid_state', '%s is damaged: %s', path, problem.message);
      end
      self.net = net;
    end

    function index = kind(self, mcs, width, channel)
      % The index, from 0, of the one kind that has these.
      known = self.kinds;
      index = find([known.mcs] == mcs & [known.width] == width & ...
                   strcmp({known.channel}, channel)) - 1;
      if numel(index) ~= 1
        listed = [{known.mcs}; {known.width}; {known.channel}];
        error('iciwin:invalid_request', ...
              'the model has %d kinds of sender with mcs %g, %g sub-channels, %s. It has%s', ...
              numel(index), mcs, width, channel, ...
              sprintf(' (mcs %d, %d sub-channels, %s)', listed{:}));
      end
    end

    function [data, control] = probability(self, snr_db, varargin)
      % Each link's chances. snr_db is -Inf where a listener does not hear a sender.
      %
      % subchannel, speed_kmh, timing_offset_ns and kind are each one number, a row, or as large as
      % snr_db. slot and retransmits are one number or a row. retransmits is -1, or the first
      % transmission's column counted from 0, and data is then the chance that either arrives.
      net = self.net;
      given = struct('subchannel', 0, 'speed_kmh', 0, 'timing_offset_ns', 0, 'kind', 0, ...
                     'slot', 0, 'retransmits', -1);
      for k = 1:2:numel(varargin)
        if k == numel(varargin) || ~ischar(varargin{k}) || ~isfield(given, varargin{k})
          error('iciwin:invalid_request', 'argument %d: expected one of %s, and its value', ...
                k + 1, strjoin(fieldnames(given)', ', '));
        end
        given.(varargin{k}) = varargin{k + 1};
      end
      data = zeros(size(snr_db));
      control = data;
      if isempty(snr_db)
        return
      end
      [listeners, senders] = size(snr_db);
      snr_db = checked('snr_db', snr_db, data, -Inf, 120, false);
      kind = checked('kind', given.kind, data, 0, numel(net.widths) - 1, true) + 1;
      last = net.subchannels - reshape(net.widths(kind), listeners, senders);
      start = checked('subchannel', given.subchannel, data, 0, last, true);
      speed = checked('speed_kmh', given.speed_kmh, data, 0, 1e5, false);
      late = checked('timing_offset_ns', given.timing_offset_ns, data, -1e6, 1e6, false);
      slot = checked('slot', given.slot, data(1, :), 0, 2^53, true);
      first = checked('retransmits', given.retransmits, data(1, :), -1, (1:senders) - 2, true) + 1;
      seconds = find(first);
      firsts = first(seconds);
      if ~isempty(seconds)
        if any(first(firsts)) || any(diff(sort(firsts)) == 0)
          error('iciwin:invalid_request', 'retransmits: a model covers two transmissions of a packet');
        end
        gap = slot(seconds) - slot(firsts);
        if any(gap < 1)
          error('iciwin:invalid_request', 'slot: expected a retransmission after the first');
        elseif any(gap > net.longest_gap)
          self.outside('slots since the first transmission', max(gap), net.longest_gap);
        end
      end

      heard = snr_db > -Inf;
      speed = self.within('speed_kmh', speed, net.slowest_kmh(kind), net.fastest_kmh(kind), heard);
      late = self.within('timing_offset_ns', late, net.earliest_ns(kind), net.latest_ns(kind), heard);
      if any(snr_db(:) > net.snr_db(2))
        self.outside('snr_db', max(snr_db(:)), net.snr_db(2));
      end
      [seen, crowd] = iciwin.internal.model_features(net, 10 .^ (snr_db / 10), start, speed, ...
                                                     late, kind, slot, first);
      if any(crowd > net.most_overlapping)
        self.outside('overlapping senders', max(crowd), net.most_overlapping);
      end

      sums = seen * net.hidden(1:end - 1, :) + net.hidden(end, :);
      logits = (sums ./ sqrt(1 + sums .* sums)) * net.outputs(1:end - 1, :) + net.outputs(end, :);
      chances = (snr_db(:) >= net.snr_db(1)) ./ (1 + exp(-logits));
      control(:) = chances(:, 1);
      data(:) = chances(:, 1) .* chances(:, 2);
      if ~isempty(seconds)
        rescued = reshape(chances(:, 3), listeners, senders);
        data(:, seconds) = data(:, firsts) + (1 - data(:, firsts)) .* rescued(:, seconds);
      end
    end
  end

  methods (Access = private)
    function fitted = within(self, name, values, least, most, heard)
      % The nearest values that were fitted.
      fitted = min(max(values, reshape(least, size(values))), reshape(most, size(values)));
      at = find(abs(values - fitted) > 1 & heard, 1);
      if ~isempty(at)
        self.outside(name, values(at), fitted(at));
      end
    end

    function outside(self, name, value, limit)
      % Warns once for each cause.
      if ~any(strcmp(self.warned, name))
        self.warned{end + 1} = name;
        warning('iciwin:outside_fit', '%s: got %g, but the fit ends at %g', name, value, limit);
      end
    end
  end
end

function values = checked(name, values, blank, least, most, is_whole)
  % The values, spread to the size of blank.
  [rows, columns] = size(values);
  if ~(isnumeric(values) || islogical(values)) || ~isreal(values) || ~ismatrix(values) || ...
     (rows ~= 1 && rows ~= size(blank, 1)) || (columns ~= 1 && columns ~= size(blank, 2))
    error('iciwin:invalid_request', '%s: expected one real number, a row of %d, or %d such rows', ...
          name, size(blank, 2), size(blank, 1));
  end
  values = double(values) + blank;
  at = find(~(values >= least & values <= most) | (is_whole & values ~= round(values)), 1);
  if ~isempty(at)
    most = most + blank;
    wanted = {'a number', 'a whole number'};
    error('iciwin:invalid_request', '%s: got %g in column %d, expected %s from %g to %g', name, ...
          values(at), ceil(at / size(blank, 1)), wanted{1 + is_whole}, least, most(at));
  end
end
