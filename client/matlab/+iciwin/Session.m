classdef Session < handle
  % A receiver on an iciwin service, for MATLAB and Octave. Needs the curl program.
  %
  %   session = iciwin.Session(url, 'fft_size', 64, 'noise_variance', 1e-3);
  %   result = session.process('taps', taps, 'received', y);
  %   session.close();
  %
  % After the URL come the configuration's fields, as name-value pairs or one struct, and:
  %   token      a bearer token; default: the environment's ICIWIN_TOKEN
  %   ca_file    a PEM file of certificates to trust, for https
  %   timeout    seconds that one try may take; default 120
  %   retry_for  seconds to keep trying from a call's first failure; default 60
  %   layout     'grid' for carriers x symbols x antennas, 'blocks' for symbols x antennas x
  %              carriers; default 'auto', which goes by the size of pilot_grid or response
  %   id         carry on with this session, instead of creating one
  %
  % The identifier of an error or a warning is 'iciwin:' and its code: 'iciwin:invalid_request'.

  properties (SetAccess = private)
    id        % what the 'id' option takes
    config    % the configuration, with its preset and defaults filled in
    next_seq  % how many blocks have been processed
  end

  properties (Access = private)
    service
    route
    layout
  end

  methods
    function self = Session(url, varargin)
      fields = iciwin.internal.named_values(varargin);
      [service, fields] = iciwin.internal.connection(url, fields, {'id', '', 'layout', 'auto'});
      if ~ischar(service.layout) || ~any(strcmpi(service.layout, {'auto', 'grid', 'blocks'}))
        error('iciwin:invalid_config', 'layout: expected auto, grid or blocks');
      elseif isempty(service.id)
        reply = iciwin.internal.call(service, 'POST', '/v1/sessions', fields);
      elseif isempty(fieldnames(fields)) && ~isempty(regexp(service.id, '^[\w-]+$', 'once'))
        reply = iciwin.internal.call(service, 'GET', ['/v1/sessions/' service.id]);
      else
        error('iciwin:invalid_config', 'id: expected a session''s id, and no configuration');
      end
      service.reached = true;
      self.service = service;
      self.route = ['/v1/sessions/' reply.id];
      self.id = reply.id;
      self.layout = lower(service.layout);
      self.config = reply.config;
      if ~isfield(self.config, 'antennas')
        self.config.antennas = 1;
      end
      self.next_seq = reply.next_seq;
    end

    function result = process(self, varargin)
      % Equalize, or find packets. Takes a request's fields, as name-value pairs or a struct.
      %
      % Blocks run along the first axis: taps is B x N x L, and received and the results are B x N.
      % One block may also be N x L with a row or a column, and its results then lie the same way.
      % With pilot_grid or response, grids may be carriers x symbols x antennas. So are the results
      % then, and llr is bits x carriers x symbols. Several senders add a last axis to pilot_grid,
      % bits_per_carrier, prior_llr and the results.
      %
      % A session with a standard takes received alone, as one slot of carriers x 14 x antennas, or
      % a waveform of samples x antennas. The result's packets are a struct array, with ok, payload
      % (uint8), transmission, control, snr_db and so on. transmissions may be a struct array.
      fields = iciwin.internal.named_values(varargin);
      [request, lying, senders] = iciwin.internal.shape_request(fields, self.config, self.layout);
      if ~isfield(request, 'seq')
        request.seq = self.next_seq;  % makes a retry count once
      end
      result = iciwin.internal.call(self.service, 'POST', [self.route '/blocks'], request);
      self.next_seq = max(self.next_seq, result.next_seq);
      result = iciwin.internal.shape_result(result, lying, self.config.antennas, senders);
      if isfield(result, 'warnings')
        for each = result.warnings
          warning(['iciwin:' each.code], '%s', each.detail);
        end
      end
    end

    function info = inspect(self)
      % The session as the service has it, with its current window. Brings next_seq up to date.
      info = iciwin.internal.call(self.service, 'GET', self.route);
      self.next_seq = info.next_seq;
    end

    function reset(self)
      % Forget the window's statistics. next_seq keeps counting.
      info = self.inspect();
      iciwin.internal.call(self.service, 'POST', ...
                           sprintf('%s/reset?seq=%d', self.route, info.next_seq));
    end

    function close(self)
      % End the session on the service. Without this, it lives until it expires.
      try
        iciwin.internal.call(self.service, 'DELETE', self.route);
      catch problem
        if ~any(strcmp(problem.identifier, {'iciwin:session_not_found', 'iciwin:session_expired'}))
          rethrow(problem);
        end
      end
    end
  end
end
