; What Rimworks knows. No other firm reads this file.
(define (problem sixty-bicycles)
  (:domain bicycles)

  (:objects
    steel-tubes alloy-tubes steel-frame alloy-frame road-wheels trail-wheels - goods
    tourer racer mountain-bike - bicycle
    budget-dock prime-dock spoke-dock rim-dock framer-dock assembler-dock - dock
    town-shop coast-shop - shop
    (:private
      rimworks - wheel-builder
      narrow-rims wide-rims - rims))

  (:init
    (= (total-cost) 0)
    (= (delivered tourer town-shop) 0) (= (delivered tourer coast-shop) 0)
    (= (delivered racer town-shop) 0) (= (delivered racer coast-shop) 0)
    (= (delivered mountain-bike town-shop) 0) (= (delivered mountain-bike coast-shop) 0)
    (= (crated rimworks road-wheels) 0) (= (crated rimworks trail-wheels) 0)
    ; Its dock takes just these goods.
    (= (on-dock road-wheels rim-dock) 0)
    (= (on-dock trail-wheels rim-dock) 0)

    (works-at rimworks rim-dock)
    (sells rimworks road-wheels) (sells rimworks trail-wheels)
    (laced-from rimworks road-wheels narrow-rims)
    (laced-from rimworks trail-wheels wide-rims)
    ; The cheaper source of trail wheels, with rims for only twenty pairs of road wheels.
    (= (stock rimworks narrow-rims) 20) (= (lacing-cost narrow-rims) 8)
    (= (stock rimworks wide-rims) 20) (= (lacing-cost wide-rims) 6))

  ; The orders: each shop wants ten bicycles of each model.
  (:goal (and (>= (delivered tourer town-shop) 10) (>= (delivered tourer coast-shop) 10)
              (>= (delivered racer town-shop) 10) (>= (delivered racer coast-shop) 10)
              (>= (delivered mountain-bike town-shop) 10)
              (>= (delivered mountain-bike coast-shop) 10)))

  (:metric minimize (total-cost)))
