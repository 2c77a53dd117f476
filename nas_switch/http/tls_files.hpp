#pragma once

#include "nas_switch/http/server.hpp"

namespace boost::asio::ssl {
class context;
}

namespace nas::http {

// Loads the certificate and its key into `context`, which then presents them to its peers.
Result<> use_identity(boost::asio::ssl::context& context, const TlsFiles& files);

}  // namespace nas::http
