-- Makes wrk send the bodies in turn, and count right answers only.
local function lines(name)
  local list = {}
  for line in os.getenv(name):gmatch("[^\n]+") do table.insert(list, line) end
  return list
end

local answers, requests, threads, sent = lines("ANSWERS"), {}, {}, 0
right = 0

function setup(thread) table.insert(threads, thread) end

function init()
  wrk.headers["Content-Type"] = "application/json"
  for index, body in ipairs(lines("BODIES")) do requests[index] = wrk.format("POST", nil, nil, body) end
end

function request()
  sent = sent + 1
  return requests[sent % #requests + 1]
end

function response(status, _, body)
  for _, answer in ipairs(answers) do
    if status == 200 and body:find(answer, 1, true) then
      right = right + 1
      return
    end
  end
end

function done(summary)
  io.write(string.format("right %f\n", threads[1]:get("right") / summary.duration * 1e6))
end
