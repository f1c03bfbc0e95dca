; What Rimworks knows. No other firm reads this file.
(define (problem six-bicycles)
  (:domain bicycles)

  (:objects
    steel-tubes alloy-tubes steel-frame alloy-frame road-wheels trail-wheels - goods
    tourer racer mountain-bike - bicycle
    budget-dock prime-dock spoke-dock rim-dock framer-dock assembler-dock - dock
    town-shop coast-shop - shop
    (:private
      rimworks - wheel-builder
      narrow-rims wide-rims - rims
      n0 n1 n2 n3 - amount))

  (:init
    (= (total-cost) 0)
    (works-at rimworks rim-dock)
    (one-less n1 n0) (one-less n2 n1) (one-less n3 n2)
    (laced-from rimworks road-wheels narrow-rims)
    (laced-from rimworks trail-wheels wide-rims)
    ; The cheaper source of trail wheels, with rims for only two pairs of road wheels.
    (stock rimworks narrow-rims n2) (= (lacing-cost narrow-rims) 8)
    (stock rimworks wide-rims n2) (= (lacing-cost wide-rims) 6))

  ; The orders: each shop wants one bicycle of each model.
  (:goal (and (delivered tourer town-shop) (delivered tourer coast-shop)
              (delivered racer town-shop) (delivered racer coast-shop)
              (delivered mountain-bike town-shop) (delivered mountain-bike coast-shop)))

  (:metric minimize (total-cost)))
