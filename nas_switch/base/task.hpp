#pragma once

#include <utility>

#include <boost/asio/awaitable.hpp>

#include "nas_switch/base/result.hpp"

namespace nas {

// Every coroutine runs on the one loop thread, so state that only coroutines touch needs no lock.
// A task starts when it is awaited, which is why coroutines take their arguments by value.
template <class T = void>
using Task = boost::asio::awaitable<T>;

// A task that can fail.
template <class T = void>
using Async = Task<Result<T>>;

using Executor = boost::asio::any_io_executor;

}  // namespace nas
