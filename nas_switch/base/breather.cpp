#include "nas_switch/base/breather.hpp"

#include <boost/asio/post.hpp>
#include <boost/asio/use_awaitable.hpp>

namespace nas {

Task<> Breather::breathe() { return boost::asio::post(boost::asio::use_awaitable); }

}  // namespace nas
