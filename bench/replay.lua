-- For wrk: send prepared heads in turn, each followed by the same body, and report as JSON.
local requests, payload, sent = {}, nil, 0

function init(files)
  payload = assert(io.open(files[2], "rb")):read("*a")
  for line in io.lines(files[1]) do
    table.insert(requests, (line:gsub("\t", "\r\n")))
  end
end

function request()
  sent = sent + 1
  return requests[(sent - 1) % #requests + 1] .. payload
end

function done(summary, latency)
  local failures = 0
  for _, count in pairs(summary.errors) do failures = failures + count end
  print(('{"requests": %d, "micros": %d, "bytes": %d, "failures": %d, "p99_micros": %d}'):format(
    summary.requests, summary.duration, summary.bytes, failures, latency:percentile(99)))
end
