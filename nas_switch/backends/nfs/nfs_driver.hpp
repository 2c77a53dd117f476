#pragma once

#include <memory>
#include <string_view>

#include "nas_switch/base/clock.hpp"
#include "nas_switch/fs/driver.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas {

// A driver for the NFSv3 export at nfs://HOST/PATH[?nfsport=N&mountport=N]. Ports that are not given are
// asked of the server's portmapper. Fails only for a bad URL: the first call connects. A call that has
// no answer after `timeout` fails with Errc::unavailable. Must be stopped before it is destroyed.
Result<std::unique_ptr<Driver>> make_nfs_driver(const Executor& executor, Clock& clock, std::string_view url,
                                                Duration timeout = limits::request_timeout);

}  // namespace nas
